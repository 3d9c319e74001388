//! From a pattern as it is written to its tokens.

use indexmap::IndexSet;

use super::format::{Format, Notation};
use super::token::{Pattern, Target, Token};
use crate::framing::hex_dump;
use crate::model::{Addresses, FieldId};
use crate::text::{self, excerpt};

pub const LONGEST_PATTERN: usize = 1024;

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum BadPattern {
    #[error("a pattern may be at most {LONGEST_PATTERN} characters long")]
    TooLong,
    #[error("the {{ at column {0} is never closed. For a brace itself, write {{{{")]
    Unclosed(usize),
    #[error("the }} at column {0} closes nothing. For a brace itself, write }}}}")]
    Unopened(usize),
    #[error("there is no field '{}'. {choices} To pass over a part, write {{=EXAMPLE}}", excerpt(name))]
    UnknownField { name: String, choices: String },
    #[error("'{}' is no format. Use one such as .2f, +07.2f, 8f, .3E, d, 06d, 04X, 08b, 2s or c", excerpt(.0))]
    Format(String),
    #[error(
        "{0} and {1} are side by side, so it is not clear where one ends. Give the first a width, as in {{name:04d}}"
    )]
    SideBySide(String, String),
    #[error("{0} is in it twice")]
    Twice(String),
    #[error("it has {{address}}, so the profile needs addresses, such as addresses = [1, 255] or [\"A\", \"Z\"]")]
    NoAddresses,
    #[error("{{value}} is only for the send and reply of a setting")]
    NoValue,
    #[error("'{}' is not hex. A binary pattern is bytes such as \"FF 01 86\"", excerpt(.0))]
    NotHex(String),
    #[error("a hole among bytes takes no format: its field's type says how it is coded")]
    FormatInBytes,
}

/// What the names in a pattern stand for.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub is_text: bool,
    pub addresses: &'a Addresses,
    pub fields: &'a IndexSet<String>,
    /// The setting that `{value}` stands for.
    pub value: Option<FieldId>,
}

impl Pattern {
    pub fn parse(written: &str, scope: Scope) -> Result<Pattern, BadPattern> {
        if written.len() > LONGEST_PATTERN {
            return Err(BadPattern::TooLong);
        }
        let mut pattern = Pattern { is_text: scope.is_text, ..Pattern::default() };
        let (mut rest, mut last_hole) = (written, "");
        while !rest.is_empty() {
            let column = written[..written.len() - rest.len()].chars().count() + 1;
            let (length, token) = match rest.as_bytes() {
                [brace @ b'{', b'{', ..] | [brace @ b'}', b'}', ..] if scope.is_text => {
                    (2, Token::Literal(vec![*brace]))
                }
                [b'}', ..] => return Err(BadPattern::Unopened(column)),
                [b'{', ..] => {
                    let end = rest.find('}').ok_or(BadPattern::Unclosed(column))?;
                    (end + 1, hole(&rest[1..end], scope)?)
                }
                [b' ', ..] if scope.is_text => {
                    let count = rest.len() - rest.trim_start_matches(' ').len();
                    (count, Token::Spaces(count))
                }
                _ => {
                    let end = rest.find(|c| "{}".contains(c) || (c == ' ' && scope.is_text)).unwrap_or(rest.len());
                    (end, Token::Literal(bytes_of(&rest[..end], scope)?))
                }
            };
            let own = &rest[..length];
            let is_open_ended =
                |token: &Token| matches!(token, Token::Any(_) | Token::Hole(_, Format { width: None, .. }));
            if matches!(token, Token::Hole(Target::Field(id), _) if pattern.holes().any(|hole| hole.0 == id)) {
                return Err(BadPattern::Twice(excerpt(own)));
            }
            match (pattern.tokens.last_mut(), token) {
                (Some(Token::Literal(before)), Token::Literal(more)) => before.extend(more),
                (_, Token::Literal(bytes)) if bytes.is_empty() => {}
                (Some(before), Token::Any(_) | Token::Hole(..)) if scope.is_text && is_open_ended(before) => {
                    return Err(BadPattern::SideBySide(excerpt(last_hole), excerpt(own)));
                }
                (_, token) => pattern.tokens.push(token),
            }
            (last_hole, rest) = (own, &rest[length..]);
        }
        Ok(pattern)
    }
}

fn bytes_of(written: &str, scope: Scope) -> Result<Vec<u8>, BadPattern> {
    if scope.is_text {
        Ok(written.into())
    } else {
        hex_dump::parse(written).map_err(|_| BadPattern::NotHex(written.trim().into()))
    }
}

/// `inside` is what stands between the braces.
fn hole(inside: &str, scope: Scope) -> Result<Token, BadPattern> {
    if let Some(example) = inside.strip_prefix('=') {
        return Ok(Token::Any(bytes_of(example, scope)?));
    } else if let Some(byte) = text::parse_integer(inside).filter(|_| inside.starts_with("0x")) {
        return Ok(Token::Literal(vec![byte]));
    }
    let (name, format) = inside.split_once(':').unwrap_or((inside, ""));
    if !scope.is_text && !format.is_empty() {
        return Err(BadPattern::FormatInBytes);
    }
    let format = Format::parse(format).ok_or_else(|| BadPattern::Format(format.into()))?;
    let target = match (name, scope.value, scope.fields.get_index_of(name)) {
        ("address", ..) if matches!(scope.addresses, Addresses::Letters(_)) => {
            return Ok(Token::Hole(Target::Address, Format { width: Some(1), notation: Notation::Word, ..format }));
        }
        ("address", ..) if matches!(scope.addresses, Addresses::Numbers(_)) => Target::Address,
        ("value", Some(id), _) | (_, _, Some(id)) => Target::Field(id),
        ("address", ..) => return Err(BadPattern::NoAddresses),
        ("value", ..) => return Err(BadPattern::NoValue),
        _ => {
            let choices = text::choices(name, scope.fields.iter().map(String::as_str));
            return Err(BadPattern::UnknownField { name: name.into(), choices });
        }
    };
    Ok(Token::Hole(target, format))
}
