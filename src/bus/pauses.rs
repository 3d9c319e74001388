//! How long an exchange waits: for a silent line before its request, and for all of its answer after.

use std::time::Duration;

use super::exchange::Ask;
use super::failure::Failure;
use super::state::State;
use super::transport::Transport;
use super::wire::Wire;
use crate::protocol::frame::Frame;
use crate::protocol::modbus::LONGEST_FRAME;
use crate::protocol::request::Request;
use crate::time::{Time, millis};

/// USB adapters deliver one reply in pieces up to 35 ms apart.
pub const PIECE_GAP: Duration = millis(45);
/// How long an address stays under suspicion after it has answered twice.
const SUSPICION: Duration = Duration::from_secs(30);

impl Wire {
    /// Returns the gap that parts frames here. It is counted from the last byte heard, not from our own write.
    pub async fn await_silence(&self, ask: &Ask) -> Result<Duration, Failure> {
        let setup = self.state().setup.clone();
        let gap = match ask.request {
            _ if setup.transport == Transport::ModbusTcp || setup.has_usb_probe() => return Ok(Duration::ZERO),
            Request::Probe { address: Some(_), .. } => ask.line.wire_time(4),
            _ => ask.line.frame_gap(),
        };
        let give_up = self.now() + ask.rest + ask.line.wire_time(LONGEST_FRAME) + ask.timeout.max(millis(300));
        loop {
            let silent_at = {
                let state = self.state();
                // Bytes that are no frame may be the first piece of one, or a talker's, which pauses between frames.
                let unclear =
                    if state.decoder.framer().holds_something() { state.last_heard } else { state.last_garbage };
                (state.last_heard.max(state.sent_until) + gap.max(ask.rest)).max(unclear + PIECE_GAP)
            };
            if self.now() >= silent_at {
                return Ok(gap);
            }
            if self.now() >= give_up {
                return Err(Failure::NeverSilent);
            }
            self.until(silent_at, |_| false).await?;
        }
    }

    pub async fn await_answer(&self, ask: &Ask, deadline: Time, gap: Duration) -> Result<(), Failure> {
        let latest = deadline + ask.line.wire_time(LONGEST_FRAME) + PIECE_GAP;
        loop {
            let done_at = {
                let state = self.state();
                let (framer, heard) = (state.decoder.framer(), state.last_heard);
                let frames = state.exchange.as_deref().unwrap_or_default();
                let answered = frames.iter().any(Frame::is_answer);
                let twice = state.answered_twice.get(&ask.request.station());
                let suspect = twice.is_some_and(|&when| state.now - when < SUSPICION)
                    || (state.foreign.is_present(state.now) && !ask.presence_only);
                let unproven = !gap.is_zero() && !state.answered_alone.contains(&ask.request.station());
                let pause =
                    if answered { state.streak.pause_after_next(state.setup.transport) } else { Duration::ZERO };
                let done_at = match (answered, framer.holds_something()) {
                    _ if !state.connection.is_open() => state.now,
                    (true, false) if suspect => deadline,
                    // A second device at this address would answer just behind, which an adapter may hold back.
                    (true, false) if unproven => heard + PIECE_GAP.max(gap + pause),
                    (true, false) => heard + gap + pause,
                    (true, true) => heard + PIECE_GAP,
                    (false, _) if framer.holds_whole_reply() => heard + PIECE_GAP,
                    (false, true) => deadline.max(heard + PIECE_GAP),
                    (false, false) => deadline,
                };
                done_at.min(latest + pause)
            };
            if self.now() >= done_at {
                return Ok(());
            }
            let progress = |state: &State| {
                let (unframed, frames) = (state.decoder.framer().unframed(), state.exchange.as_ref());
                (state.last_heard, unframed.len(), frames.map(Vec::len), state.connection.is_open())
            };
            let before = progress(&self.state());
            self.until(done_at, |state| progress(state) != before).await?;
        }
    }
}
