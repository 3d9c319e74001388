//! A simulated Modbus device, derived from its profile and as strict as that says.

mod registers;
mod server;
mod writes;

pub use registers::Server;
