//! How long a Modbus frame is, and whether it answers a request. The length comes from the function code and never from
//! silence or the CRC alone: USB adapters cut frames anywhere, and a good frame followed by `00` also passes the CRC.

use super::pdu::{
    Block, DEVICE_ID, DIAGNOSTICS, EXCEPTION, MAX_READ, MAX_READ_BITS, REPORT_ID, Table, WRITE_COIL, WRITE_COILS,
    WRITE_REGISTER, WRITE_REGISTERS,
};
use crate::framing::{Fit, LONGEST_FRAME, fit};
use crate::model::Role;

/// The length of a PDU whose byte at `at` counts the bytes after it.
fn counted(pdu: &[u8], at: usize, plausible: impl Fn(u8) -> bool) -> Fit<usize> {
    match pdu.get(at) {
        Some(&count) if plausible(count) => Fit::Yes(at + 1 + usize::from(count)),
        Some(_) => Fit::No,
        None => Fit::More,
    }
}

fn device_id_length(pdu: &[u8]) -> Fit<usize> {
    let Some(&objects) = pdu.get(6) else { return Fit::More };
    let mut length = 7;
    for _ in 0..objects {
        let Some(&size) = pdu.get(length + 1) else { return Fit::More };
        length += 2 + usize::from(size);
        if length > LONGEST_FRAME {
            return Fit::No;
        }
    }
    Fit::Yes(length)
}

/// The length of the PDU that starts `pdu`, for the functions that we know.
pub fn pdu_length(pdu: &[u8], role: Role) -> Fit<usize> {
    let Some(&function) = pdu.first() else { return Fit::More };
    match (function, role) {
        (1..=4, Role::Request)
        | (WRITE_COIL | WRITE_REGISTER | DIAGNOSTICS, _)
        | (WRITE_COILS | WRITE_REGISTERS, Role::Reply) => Fit::Yes(5),
        (WRITE_COILS | WRITE_REGISTERS, Role::Request) => counted(pdu, 5, |count| (1..=246).contains(&count)),
        (REPORT_ID, Role::Request) => Fit::Yes(1),
        (DEVICE_ID, _) if pdu.get(1).is_some_and(|&kind| kind != 14) => Fit::No,
        (DEVICE_ID, Role::Request) => Fit::Yes(4),
        (DEVICE_ID, Role::Reply) => device_id_length(pdu),
        (1 | 2 | REPORT_ID, Role::Reply) => counted(pdu, 1, |count| (1..=251).contains(&count)),
        (3 | 4, Role::Reply) => counted(pdu, 1, |count| (2..=250).contains(&count) && count % 2 == 0),
        (0x81..=0xFF, Role::Reply) => match pdu.get(1) {
            Some(1..=11) => Fit::Yes(2),
            Some(_) => Fit::No,
            None => Fit::More,
        },
        _ => Fit::No,
    }
}

/// The length of the RTU frame that starts `bytes`, whatever its CRC.
pub fn frame_length(bytes: &[u8], role: Role) -> Fit<usize> {
    pdu_length(bytes.get(1..).unwrap_or_default(), role).map(|length| length + 3)
}

fn valid_frame(bytes: &[u8], role: Role, check: impl Fn(&[u8]) -> bool) -> Fit<usize> {
    match frame_length(bytes, role) {
        Fit::Yes(length) => fit(bytes, &[], length, check),
        undecided => undecided,
    }
}

/// An RTU frame of a known function with a good CRC, when nothing says which way it is going.
pub fn fit_rtu(bytes: &[u8], ended: bool, check: impl Fn(&[u8]) -> bool) -> Fit<(usize, Role)> {
    // A one-register reply plus `00` passes as a request, but seldom as one for a possible count.
    let possible = |frame: &[u8]| {
        let most = |table: Table| if table.holds_bits() { MAX_READ_BITS } else { MAX_READ };
        Block::read_by(&frame[1..frame.len() - 2]).is_none_or(|block| (1..=most(block.table)).contains(&block.count))
    };
    let request = valid_frame(bytes, Role::Request, |frame| check(frame) && possible(frame));
    request
        .map(|length| (length, Role::Request))
        .or(ended, || valid_frame(bytes, Role::Reply, &check).map(|length| (length, Role::Reply)))
        .or(ended, || valid_frame(bytes, Role::Request, &check).map(|length| (length, Role::Request)))
}

pub fn fit_tcp(bytes: &[u8]) -> Fit<usize> {
    match bytes {
        [_, _, 0, 0, 0, length @ 2..=254, ..] => fit(bytes, &[], 6 + usize::from(*length), |_| true),
        _ if bytes.len() < 6 => Fit::More,
        _ => Fit::No,
    }
}

/// The length of the PDU that `request` should draw, where that is known beforehand.
pub fn reply_length(request: &[u8]) -> Option<usize> {
    match *request.first()? {
        1..=4 => Block::read_by(request).map(|block| 2 + block.data_length()),
        WRITE_COIL | WRITE_REGISTER | WRITE_COILS | WRITE_REGISTERS => Some(5),
        DIAGNOSTICS => Some(request.len()),
        _ => None,
    }
}

/// Whether `reply` can be the answer to `request`: its function, length and repeated fields agree.
pub fn answers(request: &[u8], reply: &[u8]) -> bool {
    let (Some(&function), Some(&replied)) = (request.first(), reply.first()) else { return false };
    if replied == function | EXCEPTION {
        return reply.len() == 2;
    }
    replied == function
        && reply_length(request).is_none_or(|length| length == reply.len())
        && match function {
            1..=4 => reply.get(1).is_some_and(|&count| usize::from(count) + 2 == reply.len()),
            WRITE_COIL | WRITE_REGISTER => request.get(..3) == reply.get(..3),
            WRITE_COILS | WRITE_REGISTERS => request.get(..5) == Some(reply),
            _ => true,
        }
}

/// Whether `sender` may answer for `asked`. A device that is given a new address may acknowledge from it.
pub fn may_answer(asked: u8, request: &[u8], sender: u8) -> bool {
    let is_new_address =
        |(block, values): (Block, Vec<u16>)| !block.table.holds_bits() && values.last() == Some(&sender.into());
    sender == asked || (sender != 0 && Block::written_by(request).is_some_and(is_new_address))
}

/// The length that the RTU frame starting `bytes` must have if it answers `request`, whatever its CRC.
pub fn answer_length(asked: u8, request: &[u8], bytes: &[u8]) -> Fit<usize> {
    match (bytes, request.first()) {
        ([sender, ..], _) if !may_answer(asked, request, *sender) => Fit::No,
        ([] | [_], _) => Fit::More,
        ([_, replied, ..], Some(function)) if *replied == function | EXCEPTION => Fit::Yes(5),
        ([_, replied, ..], Some(function)) if replied == function => match reply_length(request) {
            Some(length) => Fit::Yes(length + 3),
            None => frame_length(bytes, Role::Reply),
        },
        _ => Fit::No,
    }
}

/// The RTU answer to `request`, if that is what starts `bytes`.
pub fn fit_answer(asked: u8, request: &[u8], bytes: &[u8], check: impl Fn(&[u8]) -> bool) -> Fit<usize> {
    match answer_length(asked, request, bytes) {
        Fit::Yes(length) => fit(bytes, &[], length, |frame| check(frame) && answers(request, &frame[1..length - 2])),
        undecided => undecided,
    }
}

/// How many well-formed Modbus TCP frames `bytes` starts with, and what follows them.
fn tcp_run(mut bytes: &[u8]) -> (usize, &[u8]) {
    let mut count = 0;
    while let Fit::Yes(length) = fit_tcp(bytes) {
        let pdu = &bytes[7..length];
        let lengths = [Role::Request, Role::Reply].map(|role| pdu_length(pdu, role));
        // Without data, an unknown function is more likely the CRC of an RTU request for two registers.
        let is_unknown = lengths == [Fit::No, Fit::No] && pdu.len() > 1 && pdu[0] != 0;
        if !(is_unknown || lengths.contains(&Fit::Yes(pdu.len()))) {
            break;
        }
        (count, bytes) = (count + 1, &bytes[length..]);
    }
    (count, bytes)
}

/// Modbus TCP has no checksum, and any three zero bytes look like its header. So its frames must fill the input, or
/// come several in a row.
pub fn looks_like_tcp(bytes: &[u8]) -> bool {
    const CONVINCING: usize = 3;
    let (count, rest) = tcp_run(bytes);
    (count > 0 && fit_tcp(rest) == Fit::More) || (0..bytes.len()).any(|at| tcp_run(&bytes[at..]).0 >= CONVINCING)
}
