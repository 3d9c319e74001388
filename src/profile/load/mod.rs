//! From TOML to a checked profile. Whatever passes here cannot index out of bounds later.

mod build;
mod coding;
mod computed;
mod field;
mod file;
mod mistake;
mod names;
mod schema;

pub use names::{LONGEST_NAME, folded, is_name};
pub use {build::build, file::*};
