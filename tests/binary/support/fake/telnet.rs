//! The server's side of telnet, with as much of RFC 2217 as a client needs.

const IAC: u8 = 0xFF;
const DO: u8 = 0xFD;
const WILL: u8 = 0xFB;
const BEGIN: u8 = 0xFA;
const END: u8 = 0xF0;
const SUPPRESS_GO_AHEAD: u8 = 3;
const COM_PORT: u8 = 44;
const SET_BAUD: u8 = 1;

pub const GREETING: [u8; 3] = [IAC, WILL, SUPPRESS_GO_AHEAD];

pub fn escape(data: &[u8]) -> Vec<u8> {
    data.iter().flat_map(|&byte| vec![byte; if byte == IAC { 2 } else { 1 }]).collect()
}

#[derive(Default)]
pub struct Telnet {
    pub baud: Option<u32>,
    unparsed: Vec<u8>,
    /// Each is said once, or the two ends would agree with each other for ever.
    agreed: Vec<[u8; 3]>,
}

impl Telnet {
    /// Gives the data among `bytes`, and the answers to the commands among them.
    pub fn receive(&mut self, bytes: &[u8]) -> (Vec<u8>, Vec<u8>) {
        self.unparsed.extend(bytes);
        let (mut data, mut answers) = (vec![], vec![]);
        loop {
            let used = match self.unparsed[..] {
                [] | [IAC] | [IAC, WILL..=0xFE] => return (data, answers),
                [IAC, IAC, ..] => {
                    data.push(IAC);
                    2
                }
                [IAC, verb @ (WILL | DO), option, ..] => {
                    let answer = [IAC, if verb == DO { WILL } else { DO }, option];
                    if answer != GREETING && !self.agreed.contains(&answer) {
                        self.agreed.push(answer);
                        answers.extend(answer);
                    }
                    3
                }
                [IAC, WILL..=0xFE, ..] => 3,
                [IAC, BEGIN, ..] => {
                    let Some((body, length)) = subnegotiation(&self.unparsed) else { return (data, answers) };
                    answers.extend(self.configure(&body));
                    length
                }
                [IAC, ..] => 2,
                [byte, ..] => {
                    data.push(byte);
                    1
                }
            };
            self.unparsed.drain(..used);
        }
    }

    /// Agrees to every setting of the port.
    fn configure(&mut self, body: &[u8]) -> Vec<u8> {
        let [COM_PORT, command, value @ ..] = body else { return vec![] };
        let mut value = value.to_vec();
        if *command == SET_BAUD {
            // 0 asks what the baud is.
            let asked = u32::from_be_bytes(*value.first_chunk().unwrap());
            let baud = if asked == 0 { self.baud.unwrap_or(9600) } else { asked };
            (self.baud, value) = (Some(baud), baud.to_be_bytes().into());
        }
        [&[IAC, BEGIN, COM_PORT, command + 100][..], &escape(&value), &[IAC, END]].concat()
    }
}

/// Its unescaped body and its whole length, once all of it has come.
fn subnegotiation(bytes: &[u8]) -> Option<(Vec<u8>, usize)> {
    let (mut body, mut at) = (vec![], 2);
    while bytes.get(at..at + 2)? != [IAC, END] {
        body.push(bytes[at]);
        at += if bytes[at] == IAC { 2 } else { 1 };
    }
    Some((body, at + 2))
}
