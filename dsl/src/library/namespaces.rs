//! The library's namespaces, and the constants in them.

use std::sync::LazyLock;

use foldhash::HashMap;

use super::{Native, collections, matching, math, object, system, types};
use crate::value::Space;
use crate::{Data, Str, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Library {
    /// What `globals` holds before any script runs. It also stands for all that is imported.
    Root,
    System,
    /// Another way to the host's globals, such as `ConfigDir`.
    Configuration,
    Types,
    Icinga,
    Math,
    Json,
}

pub(crate) enum Member {
    Function(&'static Native),
    Namespace(Library),
    Constant(Data),
}

impl Member {
    pub fn value(&self) -> Value {
        match self {
            Self::Function(native) => native.value(),
            Self::Namespace(library) => Space::Library(*library).into(),
            Self::Constant(data) => data.into(),
        }
    }
}

const SYSTEM_NUMBERS: &[(&str, i32)] = &[
    ("MatchAll", 0),
    ("MatchAny", 1),
    ("GlobFile", 1),
    ("GlobDirectory", 2),
    ("LogDebug", 0),
    ("LogNotice", 1),
    ("LogInformation", 2),
    ("LogWarning", 3),
    ("LogCritical", 4),
];

/// `FacilityAuth` is `"LOG_AUTH"`, and so on.
const SYSLOG_FACILITIES: &str = "Auth AuthPriv Cron Daemon Ftp Kern Local0 Local1 Local2 Local3 \
    Local4 Local5 Local6 Local7 Lpr Mail News Syslog User Uucp";

const STATE_NUMBERS: &[(&str, i32)] = &[
    ("ServiceOK", 0),
    ("ServiceWarning", 1),
    ("ServiceCritical", 2),
    ("ServiceUnknown", 3),
    ("HostUp", 0),
    ("HostDown", 1),
];

/// The constants whose value is their own name.
const ICINGA_WORDS: &str = "OK Warning Critical Unknown Up Down DowntimeStart DowntimeEnd \
    DowntimeRemoved Custom Acknowledgement Problem Recovery FlappingStart FlappingEnd \
    DowntimeNoChildren DowntimeTriggeredChildren DowntimeNonTriggeredChildren";

/// `DbCatConfig` and the rest are bits, in this order.
const DATABASE_CATEGORIES: &str = "Config State Acknowledgement Comment Downtime EventHandler \
    ExternalCommand Flapping Check Log Notification ProgramStatus Retention StateHistory";

type Members = HashMap<Str, Member>;

static MEMBERS: LazyLock<[Members; Library::ALL.len()]> =
    LazyLock::new(|| Library::ALL.map(|library| library.list_members().into_iter().collect()));

/// The members of the namespaces that all code sees, as if by `using`.
static IMPORTED: LazyLock<HashMap<&'static Str, &'static Member>> = LazyLock::new(|| {
    let libraries = [Library::Root, Library::System, Library::Types, Library::Icinga];
    libraries.into_iter().flat_map(Library::members).collect()
});

pub(crate) fn imported(name: &Str) -> Option<&'static Member> {
    IMPORTED.get(name).copied()
}

pub(crate) fn imported_names() -> impl Iterator<Item = Str> {
    IMPORTED.keys().map(|&name| name.clone())
}

impl Library {
    const ALL: [Self; 7] = [
        Self::Root,
        Self::System,
        Self::Configuration,
        Self::Types,
        Self::Icinga,
        Self::Math,
        Self::Json,
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|library| library.name() == name)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Root => "",
            Self::System => "System",
            Self::Configuration => "Configuration",
            Self::Types => "Types",
            Self::Icinga => "Icinga",
            Self::Math => "Math",
            Self::Json => "Json",
        }
    }

    pub fn member(self, name: &str) -> Option<Value> {
        self.members().get(name).map(Member::value)
    }

    pub fn member_names(self) -> Vec<Str> {
        self.members().keys().cloned().collect()
    }

    pub(super) fn function(self, name: &str) -> Option<&'static Native> {
        if let Member::Function(native) = self.members().get(name)? { Some(native) } else { None }
    }

    fn members(self) -> &'static Members {
        &MEMBERS[self as usize]
    }

    fn list_members(self) -> Vec<(Str, Member)> {
        let (functions, inner): (&[&'static [Native]], &[Self]) = match self {
            Self::Root => (&[], &[Self::System, Self::Types, Self::Icinga]),
            Self::System => (
                &[system::FUNCTIONS, matching::FUNCTIONS, collections::FUNCTIONS],
                &[Self::Configuration, Self::Math, Self::Json],
            ),
            Self::Math => (&[math::FUNCTIONS], &[]),
            Self::Json => (&[object::JSON], &[]),
            _ => (&[], &[]),
        };
        let functions = functions.iter().copied().flatten();
        let functions =
            functions.map(|native| (native.own_name().into(), Member::Function(native)));
        let inner =
            inner.iter().map(|&library| (library.name().into(), Member::Namespace(library)));
        let constants =
            self.constants().into_iter().map(|(name, data)| (name.into(), Member::Constant(data)));
        functions.chain(inner).chain(constants).collect()
    }

    fn constants(self) -> Vec<(String, Data)> {
        fn numbers<N: Copy + Into<Data>>(table: &[(&str, N)]) -> Vec<(String, Data)> {
            table.iter().map(|&(name, number)| (name.into(), number.into())).collect()
        }
        match self {
            Self::System => SYSLOG_FACILITIES
                .split(' ')
                .map(|name| {
                    (format!("Facility{name}"), format!("LOG_{}", name.to_uppercase()).into())
                })
                .chain(numbers(SYSTEM_NUMBERS))
                .collect(),
            Self::Icinga => (DATABASE_CATEGORIES.split(' ').zip(0..))
                .map(|(name, bit)| (format!("DbCat{name}"), (1 << bit).into()))
                .chain([("DbCatEverything".into(), (-1).into())])
                .chain(ICINGA_WORDS.split(' ').map(|word| (word.into(), word.into())))
                .chain(numbers(STATE_NUMBERS))
                .collect(),
            Self::Types => {
                types::names().map(|name| (name.into(), Data::Type(name.into()))).collect()
            }
            Self::Math => numbers(math::CONSTANTS),
            _ => Vec::new(),
        }
    }
}
