//! Builds a shell command in which macro values are data, wherever they stand.
//!
//! While the command holds only words, quotes and operators, a value is quoted in place. After a
//! construct with quoting rules of its own (backticks, a here-document, a comment) values travel in
//! environment variables instead. The shell never parses what a variable holds, so even a misjudged
//! context cannot turn one into code. The command's own text has no `$`, as that starts a macro.

use super::CommandError;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Inside {
    SingleQuotes,
    DoubleQuotes,
    Backticks,
    Arithmetic,
}

#[derive(Default)]
pub(super) struct ShellLine {
    text: String,
    variables: Vec<(String, String)>,
    open: Vec<Inside>,
    /// The last character, unless a backslash or single quotes took its meaning.
    previous: Option<char>,
    intricate: bool,
}

impl ShellLine {
    /// Adds text of the command itself.
    pub fn push_code(&mut self, code: &str) {
        self.text.push_str(code);
        code.chars().for_each(|character| self.follow(character));
    }

    /// Adds the value of the macro `name`. Outside quotes, each of `words` is one argument.
    pub fn push_value(&mut self, name: &str, words: &[String]) -> Result<(), CommandError> {
        if self.previous.take() == Some('\\') {
            // Left alone, the backslash would take the meaning of the quote that comes next.
            self.text.push('\\');
        }
        if self.open.contains(&Inside::Arithmetic) {
            // Some shells evaluate the content of a variable here.
            let number = words.concat().parse::<i64>();
            let number = number.map_err(|_| CommandError::NotArithmetic(name.to_owned()))?;
            self.text.push_str(&number.to_string());
            return Ok(());
        }
        let added = match self.open.last() {
            Some(Inside::SingleQuotes) => format!("'{}'", self.word(&words.join(" "))),
            Some(Inside::DoubleQuotes) => format!("\"{}\"", self.word(&words.join(" "))),
            _ => words.iter().map(|word| self.word(word)).collect::<Vec<_>>().join(" "),
        };
        self.text.push_str(&added);
        Ok(())
    }

    /// The command, and the environment variables that it refers to.
    pub fn finish(self) -> (String, Vec<(String, String)>) {
        (self.text, self.variables)
    }

    /// What stands for `value` outside quotes.
    fn word(&mut self, value: &str) -> String {
        if !self.intricate {
            return format!("'{}'", value.replace('\'', r"'\''"));
        }
        let name = format!("QUORATE_MACRO_{}", self.variables.len() + 1);
        let reference = format!("\"${{{name}}}\"");
        self.variables.push((name, value.to_owned()));
        reference
    }

    fn follow(&mut self, character: char) {
        let previous = self.previous.replace(character);
        let inside = self.open.last().copied();
        let quoted = inside == Some(Inside::DoubleQuotes);
        if inside == Some(Inside::SingleQuotes) || previous == Some('\\') {
            self.previous = None;
            if inside == Some(Inside::SingleQuotes) && character == '\'' {
                self.open.pop();
            }
            return;
        }
        let doubled = previous == Some(character);
        self.intricate |= character == '`'
            || !quoted && (character == '#' || doubled && matches!(character, '<' | '('));
        match character {
            '"' if quoted => drop(self.open.pop()),
            '"' => self.open.push(Inside::DoubleQuotes),
            '`' if inside == Some(Inside::Backticks) => drop(self.open.pop()),
            '`' => self.open.push(Inside::Backticks),
            _ if quoted => {}
            '\'' => self.open.push(Inside::SingleQuotes),
            '(' if doubled => self.open.push(Inside::Arithmetic),
            ')' if doubled && inside == Some(Inside::Arithmetic) => drop(self.open.pop()),
            _ => {}
        }
    }
}
