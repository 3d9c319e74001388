//! Telnet (RFC 854) and its COM port option (RFC 2217), without I/O.

use crate::model::{Flow, Line, LineErrors, Parity};

const SE: u8 = 240;
const SB: u8 = 250;
const WILL: u8 = 251;
const WONT: u8 = 252;
const DO: u8 = 253;
const DONT: u8 = 254;
const IAC: u8 = 255;

const BINARY: u8 = 0;
const SUPPRESS_GO_AHEAD: u8 = 3;
const COM_PORT: u8 = 44;
const OPTIONS: [u8; 3] = [BINARY, SUPPRESS_GO_AHEAD, COM_PORT];

const SET_BAUDRATE: u8 = 1;
const SET_DATASIZE: u8 = 2;
const SET_PARITY: u8 = 3;
const SET_STOPSIZE: u8 = 4;
const SET_CONTROL: u8 = 5;
const SET_LINESTATE_MASK: u8 = 10;
const PURGE_DATA: u8 = 12;
/// A server's commands are the client's plus 100.
const SERVER_BAUDRATE: u8 = 101;
const SERVER_STOPSIZE: u8 = 104;
const SERVER_LINESTATE: u8 = 106;
const LONGEST_COMMAND: usize = 64;

/// Data, with each FF doubled.
pub fn escape(bytes: &[u8]) -> Vec<u8> {
    bytes.iter().flat_map(|&byte| std::iter::repeat_n(byte, 1 + usize::from(byte == IAC))).collect()
}

fn command(code: u8, value: &[u8]) -> Vec<u8> {
    [&[IAC, SB, COM_PORT, code], &escape(value)[..], &[IAC, SE]].concat()
}

/// Requests every option that we need, so that we do not have to answer when the server agrees.
pub fn greeting() -> Vec<u8> {
    let requests = [(WILL, BINARY), (DO, BINARY), (WILL, SUPPRESS_GO_AHEAD), (DO, SUPPRESS_GO_AHEAD), (WILL, COM_PORT)];
    requests.into_iter().flat_map(|(verb, option)| [IAC, verb, option]).collect()
}

/// Turns flow control off, and asks for a report of each overrun, parity error, framing error and break.
pub fn set_up() -> Vec<u8> {
    [set_flow(Flow::None), command(SET_LINESTATE_MASK, &[0b1_1110])].concat()
}

pub fn set_line(line: Line) -> Vec<u8> {
    let parity = match line.framing.parity {
        Parity::None => 1,
        Parity::Odd => 2,
        Parity::Even => 3,
    };
    let bytes = [(SET_DATASIZE, line.framing.data_bits), (SET_PARITY, parity), (SET_STOPSIZE, line.framing.stop_bits)];
    let framing = bytes.into_iter().flat_map(|(code, value)| command(code, &[value]));
    command(SET_BAUDRATE, &line.baud.to_be_bytes()).into_iter().chain(framing).collect()
}

pub fn set_flow(flow: Flow) -> Vec<u8> {
    let code = match flow {
        Flow::None => 1,
        Flow::XonXoff => 2,
        Flow::RtsCts => 3,
    };
    command(SET_CONTROL, &[code])
}

/// Has the server drop what it has not yet sent to the device.
pub fn purge_unsent() -> Vec<u8> {
    command(PURGE_DATA, &[2])
}

pub fn set_pins(dtr: Option<bool>, rts: Option<bool>) -> Vec<u8> {
    let codes = [dtr.map(|on| if on { 8 } else { 9 }), rts.map(|on| if on { 11 } else { 12 })];
    codes.into_iter().flatten().flat_map(|code| command(SET_CONTROL, &[code])).collect()
}

#[derive(Clone, Copy, Default)]
enum State {
    #[default]
    Data,
    Iac,
    Verb(u8),
    InCommand,
    IacInCommand,
}

/// What the server has said so far.
#[derive(Default)]
pub struct Telnet {
    state: State,
    command: Vec<u8>,
    pub speaks_telnet: bool,
    /// Whether the server accepts the COM port option. `None` until it has answered.
    pub has_com_port: Option<bool>,
    /// The server's answers to [`set_line`]: its actual baud, and whether it has confirmed the stop bits.
    pub baud: Option<u32>,
    pub has_set_framing: bool,
    pub errors: LineErrors,
    /// Negotiation replies that are waiting to be sent to the server.
    pub answers: Vec<u8>,
}

impl Telnet {
    /// Removes the telnet commands from `bytes` in place, and returns the length of the data that remains.
    pub fn receive(&mut self, bytes: &mut [u8]) -> usize {
        let mut kept = 0;
        for at in 0..bytes.len() {
            self.state = match (self.state, bytes[at]) {
                (State::Data, IAC) => State::Iac,
                (State::Data, byte) | (State::Iac, byte @ IAC) => {
                    bytes[kept] = byte;
                    kept += 1;
                    State::Data
                }
                (State::Iac, verb @ WILL..=DONT) => State::Verb(verb),
                (State::Iac, SB) => State::InCommand,
                (State::Iac, _) => State::Data,
                (State::Verb(verb), option) => {
                    self.negotiate(verb, option);
                    State::Data
                }
                (State::InCommand, IAC) => State::IacInCommand,
                (State::InCommand, byte) | (State::IacInCommand, byte @ IAC) => {
                    self.command.extend((self.command.len() < LONGEST_COMMAND).then_some(byte));
                    State::InCommand
                }
                (State::IacInCommand, _) => {
                    self.finish_command();
                    State::Data
                }
            };
        }
        kept
    }

    fn negotiate(&mut self, verb: u8, option: u8) {
        self.speaks_telnet = true;
        match (verb, option) {
            (DO | DONT, COM_PORT) => self.has_com_port = Some(verb == DO),
            (WILL, COM_PORT) => self.answers.extend([IAC, DO, option]),
            _ if OPTIONS.contains(&option) => {}
            (WILL, _) => self.answers.extend([IAC, DONT, option]),
            (DO, _) => self.answers.extend([IAC, WONT, option]),
            _ => {}
        }
    }

    fn finish_command(&mut self) {
        match std::mem::take(&mut self.command)[..] {
            [COM_PORT, SERVER_BAUDRATE, a, b, c, d] => self.baud = Some(u32::from_be_bytes([a, b, c, d])),
            [COM_PORT, SERVER_STOPSIZE, _] => self.has_set_framing = true,
            [COM_PORT, SERVER_LINESTATE, state] => {
                let [overruns, parity, framing, breaks] = [1, 2, 3, 4].map(|bit| u64::from(state >> bit & 1));
                self.errors += LineErrors { parity, framing, overruns, breaks };
            }
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::bytes;

    /// The codes are those of RFC 854 and RFC 2217.
    #[test]
    fn commands_are_taken_out_of_the_data_however_the_reads_are_cut() {
        let stream = bytes("FFFB03 FFFB01 FFFD2C 07 FFFF FFFA2C65 0000FFFF00 FFF0 03 FFF1 FFFA2C6A0C FFF0 00");
        for size in 1..=stream.len() {
            let (mut telnet, mut data) = (Telnet::default(), vec![]);
            for mut read in stream.chunks(size).map(Vec::from) {
                let count = telnet.receive(&mut read);
                data.extend(&read[..count]);
            }
            assert_eq!((data, telnet.answers), (bytes("07 FF 03 00"), bytes("FF FE 01")));
            assert_eq!((telnet.has_com_port, telnet.baud), (Some(true), Some(0xFF00)));
            assert_eq!(telnet.errors, LineErrors { parity: 1, framing: 1, ..LineErrors::default() });
        }
    }

    #[test]
    fn an_ff_is_doubled_in_data_and_in_commands() {
        assert_eq!(escape(&bytes("01 FF 00")), bytes("01 FF FF 00"));
        let wanted = "FFFA2C01 000000FFFF FFF0 FFFA2C02 08 FFF0 FFFA2C03 03 FFF0 FFFA2C04 01 FFF0";
        assert_eq!(set_line("255 8E1".parse().unwrap()), bytes(wanted));
        assert_eq!(set_pins(Some(true), Some(false)), bytes("FFFA2C05 08 FFF0 FFFA2C05 0C FFF0"));
    }
}
