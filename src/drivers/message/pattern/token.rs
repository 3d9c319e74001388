//! What a pattern is made of.

use super::format::Format;
use crate::model::{Coding, FieldId, Profile};

#[derive(Clone, Debug, Default)]
pub struct Pattern {
    pub tokens: Vec<Token>,
    /// A binary pattern gives only the first bytes of a reply.
    pub is_text: bool,
    /// For a setting that is sent in another way than it is read.
    pub sent_as: Option<(FieldId, Coding)>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    Literal(Vec<u8>),
    /// One or more.
    Spaces(usize),
    /// Anything, with the example that is printed. In text it runs up to what follows it, and in bytes it has that length.
    Any(Vec<u8>),
    Hole(Target, Format),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Target {
    Address,
    Field(FieldId),
}

impl Pattern {
    pub fn holes(&self) -> impl Iterator<Item = (FieldId, Format)> {
        self.tokens.iter().filter_map(|token| match *token {
            Token::Hole(Target::Field(id), format) => Some((id, format)),
            _ => None,
        })
    }

    pub fn coding<'a>(&'a self, profile: &'a Profile, id: FieldId) -> &'a Coding {
        self.sent_as.as_ref().filter(|own| own.0 == id).map_or(&profile.fields[id].coding, |own| &own.1)
    }

    pub fn has_address(&self) -> bool {
        self.tokens.iter().any(|token| matches!(token, Token::Hole(Target::Address, _)))
    }

    /// How many bytes it fixes, and so how well it tells its message from others.
    pub fn literal_length(&self) -> usize {
        self.tokens.iter().map(|token| if let Token::Literal(bytes) = token { bytes.len() } else { 0 }).sum()
    }

    /// About how many bytes it takes.
    pub fn usual_length(&self) -> usize {
        let length = |token: &Token| match token {
            Token::Literal(bytes) | Token::Any(bytes) => bytes.len(),
            Token::Spaces(count) => *count,
            Token::Hole(_, format) => format.width.unwrap_or(12),
        };
        self.tokens.iter().map(length).sum()
    }
}
