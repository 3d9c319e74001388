//! Patterns, which say what a request or a reply looks like. Each can be printed as well as matched.

mod format;
mod parse;
mod print;
mod read;
mod token;

pub use format::{Format, Notation};
pub use parse::{BadPattern, Scope};
pub use print::{Unprintable, is_same};
pub use read::{Captured, Hole, Mismatch, value_of};
pub use token::{Pattern, Target, Token};
