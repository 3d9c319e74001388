//! Reading the TOML files that users write, with errors that give the file, the line and the nearest valid key.

use std::ops::Range;
use std::time::Duration;

use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer};
/// The keys that a struct is read from.
pub use serde_aux::serde_introspection::serde_introspect as keys_of;

use crate::text::{self, printable};

pub const LARGEST: usize = 4 << 20;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{file}{}: {cause}", line.map(|line| format!(", line {line}")).unwrap_or_default())]
pub struct BadFile {
    pub file: String,
    pub line: Option<usize>,
    pub cause: String,
}

#[derive(Clone, Copy)]
pub struct Document<'a> {
    pub file: &'a str,
    pub text: &'a str,
}

/// A parsed file, which can be read as more than one type.
pub type Tree<'a> = toml::Spanned<toml::de::DeTable<'a>>;

impl<'a> Document<'a> {
    pub fn error(self, span: Option<Range<usize>>, cause: impl ToString) -> BadFile {
        let line = span.map(|span| 1 + self.text.bytes().take(span.start).filter(|&byte| byte == b'\n').count());
        BadFile { file: printable(self.file).into(), line, cause: printable(&cause.to_string()).into() }
    }

    /// `newest` is the latest `format` of this kind of file that we know. A file without one is format 1.
    pub fn parse<T: DeserializeOwned>(self, newest: u32) -> Result<T, BadFile> {
        self.read(self.tree(newest)?)
    }

    pub fn tree(self, newest: u32) -> Result<Tree<'a>, BadFile> {
        #[derive(Deserialize)]
        struct Versioned {
            format: Option<u32>,
        }
        if self.text.len() > LARGEST {
            return Err(self.error(None, "it is larger than the limit of 4 MiB"));
        }
        let tree =
            toml::de::DeTable::parse(self.text).map_err(|error| self.error(error.span(), self.reword(&error)))?;
        match self.read::<Versioned>(tree.clone())?.format {
            Some(format) if !(1..=newest).contains(&format) => Err(self.error(
                None,
                format!("it is in format {format}, and this probetop reads up to format {newest}. Upgrade probetop"),
            )),
            _ => Ok(tree),
        }
    }

    pub fn read<T: DeserializeOwned>(self, tree: Tree) -> Result<T, BadFile> {
        T::deserialize(toml::de::Deserializer::from(tree))
            .map_err(|error| self.error(error.span(), self.reword(&error)))
    }

    fn reword(self, error: &toml::de::Error) -> String {
        let message = error.message();
        let mut quoted = message.split('`').skip(1).step_by(2);
        let here = error.span().and_then(|span| self.text.get(span)).map(text::excerpt).unwrap_or_default();
        let number = self.error(error.span(), "").line;
        let line = number.and_then(|number| self.text.lines().nth(number - 1)).unwrap_or_default();
        // Between quotes it is no mistake.
        let has_odd_space = line.split('"').step_by(2).any(|part| part.contains(['\u{A0}', '\u{202F}']));
        let is_quoted_number = here.trim_matches(['"', '\'']).parse::<f64>().is_ok();
        match (message.split(" `").next(), quoted.next()) {
            (Some("unknown field"), Some(key)) => unknown_key(key, quoted),
            (Some("unknown variant"), Some(word)) => {
                format!("'{}' is not allowed here. {}", text::excerpt(word), text::choices(word, quoted))
            }
            (Some("missing field"), Some(key)) => format!("the key '{key}' is missing"),
            _ if message.starts_with("duplicate key") => format!("duplicate name: '{here}' is given twice"),
            _ if message.contains("recurs") => "it is nested deeper than the limit of 80 levels".into(),
            _ if line.trim_start().starts_with("```") => {
                "``` marks a code block in a web page: delete this line".into()
            }
            _ if has_odd_space => format!("{message}. This line has a no-break space: retype it as a plain one"),
            _ if is_quoted_number && message.starts_with("invalid type: string") => {
                format!("{here} is text: write the number without quotes")
            }
            _ => match message.rsplit_once(", expected ") {
                Some((found, "f64")) => format!("{found}, expected a number"),
                Some((found, "usize" | "u8" | "u16" | "u32")) if message.starts_with("invalid type") => {
                    format!("{found}, expected a whole number")
                }
                _ => message.into(),
            },
        }
    }
}

pub fn unknown_key<'a>(key: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    format!("unknown key '{}'. {}", text::excerpt(key), text::choices(key, known))
}

/// For a value that people write with or without quotes.
pub fn text_or_number<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    Ok(match toml::Value::deserialize(deserializer)? {
        toml::Value::String(text) => text,
        other => other.to_string(),
    })
}

/// A duration in a file: seconds, or text with a unit.
#[derive(Clone, Copy, Debug)]
pub struct Span(pub Duration);

impl<'de> Deserialize<'de> for Span {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Span, D::Error> {
        let text = text_or_number(deserializer)?;
        crate::time::parse_duration(&text).map(Span).map_err(D::Error::custom)
    }
}

/// Text that is safe to draw.
#[derive(Clone, Debug, Default)]
pub struct Words(pub String);

impl<'de> Deserialize<'de> for Words {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Words, D::Error> {
        Ok(Words(printable(String::deserialize(deserializer)?.trim()).into()))
    }
}
