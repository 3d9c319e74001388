//! Modbus on fixed bytes, and against its simulator.

mod ascii;
mod computed;
mod frames;
mod gateway;
mod profiles;
mod simulator;
mod sniffing;
mod specification;
mod unlock_and_save;
