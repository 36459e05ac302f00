//! A small host: it keeps declarations, builds objects from them, and has two files to include.

use std::cell::RefCell;

use quorate_dsl::*;

#[derive(Default)]
pub struct Site {
    pub objects: RefCell<Vec<ObjectDeclaration>>,
    pub templates: RefCell<Vec<Template>>,
    pub rules: RefCell<Vec<ApplyRule>>,
    /// Log messages, warnings and includes.
    pub output: RefCell<Vec<String>>,
}

/// An object under construction, which takes any attribute.
#[derive(Default)]
pub struct Draft {
    pub fields: Dictionary,
    pub assignments: RefCell<Vec<String>>,
}

impl HostObject for Draft {
    fn type_name(&self) -> &str {
        "Host"
    }

    fn get(&self, field: &str) -> Result<Option<Value>> {
        Ok(self.fields.get(field).or((field == "vars").then_some(Value::Null)))
    }

    fn field_names(&self) -> Vec<Str> {
        self.fields.keys()
    }

    fn set(&self, field: &str, value: Value) -> Result<()> {
        self.fields.set(field, value);
        Ok(())
    }

    fn edit(&self, field: &str) -> Result<Value> {
        Ok(self.fields.get(field).into())
    }

    fn assigned(&self, path: &[Str], at: &Location) {
        self.assignments.borrow_mut().push(format!("{} at {at}", path.join(".")));
    }

    fn held(&self) -> Vec<Value> {
        vec![self.fields.clone().into()]
    }

    fn method(&self, name: &str) -> Option<Effect> {
        (name == "macro").then_some(Effect::Impure)
    }

    fn call(&self, _: &mut Interpreter, _: &str, arguments: &[Value]) -> Result<Value> {
        self.edit(arguments[0].to_text()?.trim_matches('$'))
    }
}

impl Site {
    /// Builds the declared objects, and what the apply rules make for each, as one line apiece.
    pub fn build(&self, interpreter: &mut Interpreter) -> Result<Vec<String>> {
        let mut lines = Vec::new();
        for object in self.objects.take() {
            let locals = object.body.captured.into();
            let host = construct(interpreter, &object.name, &object.body.code, locals)?;
            lines.push(format!("{} {}", object.type_name, host.to_json()));
            let target = Scope::default();
            target.set("host", host);
            for rule in self.rules.borrow().iter() {
                for Instance { name, locals } in interpreter.instances(rule, &target)? {
                    let made = construct(interpreter, &name, &rule.body.code, locals)?;
                    lines.push(format!("  {} {}", rule.type_name, made.to_json()));
                }
            }
        }
        Ok(lines)
    }
}

fn construct(
    interpreter: &mut Interpreter,
    name: &str,
    body: &Code,
    locals: Dictionary,
) -> Result<Data> {
    let draft = Draft::default();
    let fields = draft.fields.clone();
    fields.set("name", name);
    interpreter.run(body, &Scope { locals, this: Value::object(draft) })?;
    fields.freeze().map(Data::Dict)
}

impl Host for Site {
    fn global(&self, name: &str) -> Option<Global> {
        let value = Data::from_json(br#"{"racks": [{"row": 1}], "site": "north"}"#).ok()?;
        (name == "Inventory").then_some(Global { value, is_constant: true })
    }

    fn global_names(&self) -> Vec<Str> {
        vec!["Inventory".into()]
    }

    fn host_type(&self, name: &str) -> Option<HostType> {
        matches!(name, "Host" | "Service").then(|| HostType { base: "Object".into() })
    }

    fn type_names(&self) -> Vec<Str> {
        vec!["Host".into(), "Service".into()]
    }

    fn construct(&self, _: &str, _: &[Value]) -> Result<Value> {
        Ok(Value::object(Draft::default()))
    }

    fn log(&self, level: LogLevel, facility: &str, message: &str) {
        self.output.borrow_mut().push(format!("log {level:?}/{facility}: {message}"));
    }

    fn warn(&self, warning: Diagnostic) {
        self.output.borrow_mut().push(warning.to_string());
    }

    fn include(&self, interpreter: &mut Interpreter, include: Include) -> Result<()> {
        let text = match &include.target {
            IncludeTarget::Path(path) if path == "doubles.conf" => "count *= 2",
            IncludeTarget::Path(path) if path == "loops.conf" => r#"include "loops.conf""#,
            other => {
                self.output.borrow_mut().push(format!("{other:?}"));
                return Ok(());
            }
        };
        interpreter.run(&Source::new("included.conf", text).parse_one()?, &include.scope).map(drop)
    }

    fn declare_object(&self, object: ObjectDeclaration) -> Result<()> {
        self.objects.borrow_mut().push(object);
        Ok(())
    }

    fn declare_template(&self, template: Template) -> Result<()> {
        self.templates.borrow_mut().push(template);
        Ok(())
    }

    fn declare_rule(&self, rule: ApplyRule) -> Result<()> {
        self.rules.borrow_mut().push(rule);
        Ok(())
    }

    fn import(&self, _: &Value, name: &Str) -> Result<Closure> {
        let templates = self.templates.borrow();
        let found = templates.iter().find(|template| template.name == *name);
        found.map(|template| template.body.clone()).ok_or_else(|| Error::new("No such template."))
    }
}
