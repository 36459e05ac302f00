//! The site that every server is given: hosts with ten services each, from one apply-for rule.

pub const SERVICES_PER_HOST: usize = 10;
pub const RACKS: usize = 100;

/// What a server has before a site is deployed to it.
pub const BASE: &str = r#"object CheckCommand "passive" { command = [ "/bin/true" ] }
object Host "base" { check_command = "passive"; enable_active_checks = false }
"#;

#[derive(Clone, Copy)]
pub struct Site {
    pub hosts: usize,
}

impl Site {
    pub const USUAL: Self = Self { hosts: 1000 };

    pub fn services(self) -> usize {
        self.hosts * SERVICES_PER_HOST
    }

    /// The full name of a service. Higher numbers go round the site again.
    pub fn service(self, number: usize) -> String {
        format!("h{}!disk-d{}", number % self.hosts, number / self.hosts % SERVICES_PER_HOST)
    }

    /// A whole configuration in which nothing is checked actively.
    pub fn config(self) -> String {
        BASE.to_owned() + &self.passive_objects()
    }

    pub fn passive_objects(self) -> String {
        self.objects(r#"check_command = "passive"; enable_active_checks = false"#)
    }

    /// `checking` is the statements that say how a service is checked.
    pub fn objects(self, checking: &str) -> String {
        let rules = format!(
            r#"template Host "server" {{
              check_command = "passive"
              enable_active_checks = false
              vars.os = "Linux"
              vars.disks = [ "d0", "d1", "d2", "d3", "d4", "d5", "d6", "d7", "d8", "d9" ]
            }}
            template Service "usual" {{ max_check_attempts = 3; {checking} }}
            apply Service "disk-" for (disk in host.vars.disks) {{
              import "usual"
              vars.disk = disk
            }}
            "#
        );
        let host = |number: usize| {
            let ([_, _, high, low], rack) = ((number as u32).to_be_bytes(), number % RACKS);
            let address = format!("127.{}.{high}.{low}", 1 + (number >> 16));
            format!(
                "object Host \"h{number}\" {{\n  import \"server\"\n  address = \"{address}\"\n  \
                 vars.rack = \"r{rack}\"\n}}\n"
            )
        };
        rules + &(0..self.hosts).map(host).collect::<String>()
    }
}
