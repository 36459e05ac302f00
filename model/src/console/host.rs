//! The host of console commands: a World's, joined with a machine's.

use quorate_dsl::{Diagnostic, Effect, FileKinds, Global, Host, HostType, Include, Interpreter};
use quorate_dsl::{LogLevel, ObjectName, Result, Value};

use crate::Str;
use crate::script::WorldHost;

pub(super) struct ConsoleHost<'a> {
    pub script: WorldHost,
    pub machine: &'a dyn Host,
}

macro_rules! ask {
    ($part:ident: $(fn $method:ident($($name:ident: $type:ty),*) $(-> $result:ty)?;)*) => {$(
        fn $method(&self, $($name: $type),*) $(-> $result)? {
            self.$part.$method($($name),*)
        }
    )*};
}

impl Host for ConsoleHost<'_> {
    ask! { script:
        fn global(name: &str) -> Option<Global>;
        fn global_names() -> Vec<Str>;
        fn host_type(name: &str) -> Option<HostType>;
        fn type_names() -> Vec<Str>;
        fn construct(type_name: &str, arguments: &[Value]) -> Result<Value>;
        fn function(name: &str) -> Option<Effect>;
        fn function_names() -> Vec<Str>;
        fn call(interpreter: &mut Interpreter, name: &str, arguments: &[Value]) -> Result<Value>;
        fn object(name: &ObjectName) -> Option<Value>;
        fn random() -> Result<f64>;
    }

    ask! { machine:
        fn now() -> Result<f64>;
        fn sleep(seconds: f64) -> Result<()>;
        fn log(level: LogLevel, facility: &str, message: &str);
        fn warn(warning: Diagnostic);
        fn getenv(name: &str) -> Option<Str>;
        fn path_exists(path: &str) -> Result<bool>;
        fn glob(pattern: &str, kinds: FileKinds) -> Result<Vec<Str>>;
        fn glob_recursive(directory: &str, pattern: &str, kinds: FileKinds) -> Result<Vec<Str>>;
        fn include(interpreter: &mut Interpreter, include: Include) -> Result<()>;
    }
}
