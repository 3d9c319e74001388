//! probetop is a program, not a library: [`run`] is all that it exports. `docs/architecture.md` is the map.

#[cfg(not(unix))]
compile_error!("probetop builds only for Unix. Another system needs its own src/platform.");

mod bus;
mod cli;
mod document;
mod drivers;
mod files;
mod framing;
#[cfg(fuzzing)]
pub mod fuzz;
mod import;
mod link;
mod model;
mod outputs;
mod platform;
mod profile;
mod recording;
mod service;
mod sim;
#[cfg(test)]
mod testing;
mod text;
mod time;
mod ui;

pub use cli::run;
