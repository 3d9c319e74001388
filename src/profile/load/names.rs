//! What may be a name, and finding a field by its name.

use indexmap::IndexSet;
use toml::Spanned;

use super::mistake::Mistake;
use crate::document::{BadFile, Document};
use crate::model::FieldId;
use crate::text;

pub const LONGEST_NAME: usize = 64;

/// Names end up in file names, column headers and command lines.
pub fn is_name(name: &str) -> bool {
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
    is_plain && name.starts_with(|c: char| c.is_ascii_alphanumeric()) && name.len() <= LONGEST_NAME
}

/// Names that differ only in case, or in `-` and `_`, count as the same.
pub fn folded(name: &str) -> String {
    name.to_lowercase().replace('-', "_")
}

pub fn check_name(name: &Spanned<String>, document: Document) -> Result<String, BadFile> {
    let (span, name) = (Some(name.span()), name.get_ref().clone());
    if is_name(&name) { Ok(name) } else { Err(document.error(span, Mistake::Name(name))) }
}

/// The names of the fields, in order.
pub struct Names<'a>(pub IndexSet<&'a str>);

impl Names<'_> {
    pub fn find(&self, name: &str) -> Result<FieldId, Mistake> {
        let choices = || text::choices(name, self.0.iter().copied());
        self.0.get_index_of(name).ok_or_else(|| Mistake::UnknownField { name: name.into(), choices: choices() })
    }
}
