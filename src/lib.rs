//! probetop is a program, not a library: [`run`] is all that it exports. `docs/architecture.md` is the map.

#[cfg(not(unix))]
compile_error!("probetop builds only for Unix. docs/architecture.md lists what another system needs.");

mod bus;
mod cli;
mod document;
mod files;
#[cfg(fuzzing)]
pub mod fuzz;
mod import;
mod link;
mod platform;
mod profile;
mod protocol;
mod recording;
mod service;
mod sim;
#[cfg(test)]
mod testing;
mod text;
mod time;
mod ui;

pub use cli::run;
