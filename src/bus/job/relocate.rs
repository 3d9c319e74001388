//! Changes a device's address or line settings without losing it.

use std::sync::Arc;

use super::change::{NOT_VERIFIED, quote, was_refused};
use super::inspect::read_values;
use super::occupant::{answers, ignores_baud};
use super::plan::{Step, action_request, round_about};
use super::write::{
    Ending, Saved, Sent, after_write, before_write, not_taken, patience, unverified, was_declined, write,
};
use super::{Manner, Outcome};
use crate::bus::device::Device;
use crate::bus::failure::Failure;
use crate::bus::setup::Setup;
use crate::bus::wire::Wire;
use crate::profile::field;
use crate::protocol::request::Request;
use crate::time::{Time, millis};

#[derive(Clone, Copy, PartialEq)]
enum Place {
    New,
    Old,
    Both,
    Neither,
}

struct Move<'a> {
    wire: &'a Wire,
    old: &'a Device,
    new: &'a Device,
    step: &'a Step,
    /// It answered at the new place before the write too, as a device on a virtual port does.
    heard_either_way: bool,
}

/// Leaves `here` as the place where the device was last known to be. `heard_either_way` is whether it answers at the new
/// place before the write, if that is known yet. Fails if it ends before the write.
pub async fn relocate(
    wire: &Wire,
    here: &mut Arc<Device>,
    step: &Step,
    manner: Manner,
    heard_either_way: Option<bool>,
) -> Result<Ending, Ending> {
    let skipped = |why: &dyn ToString| (Outcome::Skipped, why.to_string());
    let moved = step.values.first().and_then(|(id, value)| here.moved(here.profile.fields[*id].sets()?, value));
    let there = moved.ok_or_else(|| skipped(&"it is no address or line setting"))?;
    let heard_either_way = match heard_either_way {
        Some(known) => known,
        None if here.address != there.address => false,
        // An earlier move has brought it here, so this could not be asked sooner.
        None => match answers(wire, &there).await {
            _ if wire.state().stopping => return Err(skipped(&"stopped before it began")),
            Ok(heard) => {
                wire.state().holds.clear(there.station());
                heard
            }
            Err(failure) => return Err(skipped(&failure)),
        },
    };
    before_write(wire, here, &step.request).await?;
    let mut saved = None;
    let attempt = Move { wire, old: here, new: &there, step, heard_either_way }.attempt(manner, &mut saved).await;
    let ending = attempt.unwrap_or_else(|failure| {
        let (old, new) = (here.brief_target(), there.brief_target());
        (Outcome::Unknown, format!("{failure}. The device is at {new} or still at {old}: try both, or a scan"))
    });
    if ending.0.is_success() {
        follow(wire, &there);
        *here = Arc::new(there);
    }
    Ok(match saved {
        None if has_after_write(here) => (ending.0, format!("{}. after_write was not sent", ending.1)),
        saved => saved.unwrap_or_default().qualify(ending),
    })
}

fn has_after_write(device: &Device) -> bool {
    device.profile.modbus().is_some_and(|modbus| !modbus.after_write.is_empty())
}

/// Has the bus reach the device at its new place from now on.
pub fn follow(wire: &Wire, there: &Device) {
    let mut state = wire.state();
    state.holds.clear(there.station());
    let follow = |device: &Arc<Device>| match device.id == there.id {
        true => Arc::new(Device { address: there.address, line: there.line, ..Device::clone(device) }),
        false => device.clone(),
    };
    let setup = Setup { devices: state.setup.devices.iter().map(follow).collect(), ..Setup::clone(&state.setup) };
    state.set_up(setup);
}

impl Move<'_> {
    /// It is taken to have stayed only once `stays_by` has passed.
    async fn look(&self, stays_by: Time) -> Result<Place, Failure> {
        let Move { wire, old, new, .. } = *self;
        let answers = async |device: &Device| answers(wire, device).await;
        let (give_up, mut seen_at_old) = (patience(wire, old), false);
        for round in 1.. {
            if round == 1 {
                wire.step(format!("Looking for it at {}", new.whereabouts()));
            }
            let began = wire.now();
            let at_new = answers(new).await?;
            if at_new && self.heard_either_way {
                // The proof is then silence at the old place, on a line that works.
                if answers(old).await? || answers(old).await? {
                    return Ok(Place::Both);
                }
                return Ok(if answers(new).await? { Place::New } else { Place::Neither });
            }
            if at_new {
                // It was silent here before the write, so an answer is proof, unless that silence was a fault on the line.
                return Ok(if answers(old).await == Ok(true) { Place::Both } else { Place::New });
            }
            if round == 1 {
                wire.step(format!("Looking for it there and at {}", old.whereabouts()));
            }
            // Twice, since a device may go on at its old settings for a moment.
            let at_old = answers(old).await?;
            if at_old && std::mem::replace(&mut seen_at_old, true) && began >= stays_by {
                return Ok(Place::Old);
            } else if !at_old && round >= 3 && began >= give_up {
                break;
            }
            wire.sleep(millis(50)).await?;
        }
        Ok(Place::Neither)
    }

    /// Sends the profile's `after_write` to where the device is, and gives where it is then. Any of those requests may be
    /// the one that makes it move, before it has answered. If they are the `last_hope`, it is given its time after them.
    async fn save(&self, mut place: Place, last_hope: bool, saved: &mut Saved) -> Result<Place, Failure> {
        let Move { wire, old, new, step, .. } = *self;
        let [_, saves] = round_about(&old.profile, &step.request);
        for (index, pdu) in saves.iter().filter_map(Request::pdu).enumerate() {
            let (was_old, device) = (place == Place::Old, if place == Place::Old { old } else { new });
            let save = device.modbus(pdu.into());
            let sent = write(wire, device, &save).await;
            if was_old && !old.is_broadcast() {
                let waits = last_hope && index + 1 == saves.len();
                place = self.look(if waits { patience(wire, old) } else { wire.now() }).await?;
            }
            if !(was_old && place == Place::New && sent.as_ref().is_err_and(Failure::is_absence)) {
                saved.note(save, sent);
            }
        }
        Ok(place)
    }

    /// Runs the profile's action that restarts the device. Says whether it was acknowledged.
    async fn reset(&self, request: &Request) -> Result<bool, Failure> {
        let Move { wire, old, .. } = *self;
        wire.step("It has not moved: resetting it");
        if before_write(wire, old, request).await.is_err() {
            return Ok(false);
        }
        let sent = write(wire, old, request).await;
        if sent.as_ref().is_err_and(was_declined) {
            let _ = after_write(wire, old, request).await;
        }
        wire.sleep(old.timing.startup).await?;
        Ok(sent.is_ok())
    }

    /// `saved` stays `None` if it ends before the profile's `after_write`.
    async fn attempt(&self, manner: Manner, saved: &mut Option<Saved>) -> Result<Ending, Failure> {
        let Move { wire, old, new, step, heard_either_way } = *self;
        let sent = write(wire, old, &step.request).await;
        let still = format!("The device is still at {}", old.brief_target());
        if let Err(failure) = &sent
            && was_declined(failure)
        {
            *saved = Some(after_write(wire, old, &step.request).await);
            return Ok((Outcome::Refused, format!("{failure}. {still}")));
        }
        wire.sleep(millis(50)).await?;
        let saves = has_after_write(old);
        // At address 0 it answers wherever it is, so only an answer at a new address proves anything.
        if manner.no_verify || old.is_broadcast() {
            let has_moved = saves && !old.is_broadcast() && !heard_either_way && answers(wire, new).await?;
            self.save(if has_moved { Place::New } else { Place::Old }, false, saved.insert(Saved::default())).await?;
            let has_moved = !manner.no_verify && sent == Ok(true) && !new.is_broadcast() && answers(wire, new).await?;
            let answers = (Outcome::Verified, format!("it answers at {}", new.whereabouts()));
            return Ok(if has_moved { answers } else { unverified(old, &sent, NOT_VERIFIED) });
        }
        let restart = old.profile.actions.iter().find(|action| action.restarts);
        let restart = restart.and_then(|action| action_request(old, action));
        // While there is something else to try, time is not the only hope.
        let stays_by = |has_more: bool| if has_more { wire.now() } else { patience(wire, old) };
        let mut place = self.look(stays_by(saves || restart.is_some())).await?;
        if matches!(place, Place::Old | Place::Both) && sent.is_ok() && was_refused(wire, old).await? {
            *saved = Some(after_write(wire, old, &step.request).await);
            let detail = format!("the device acknowledged the command, and then marked it as refused. {still}");
            return Ok((Outcome::Refused, detail));
        }
        if saves && place != Place::Neither {
            place = self.save(place, restart.is_none(), saved.insert(Saved::default())).await?;
        }
        let (mut after, mut was_reset) = ("", true);
        if let (Place::Old, Some(request)) = (place, &restart) {
            was_reset = self.reset(request).await?;
            (place, after) = (self.look(wire.now()).await?, " after a reset");
        }
        let lost = |why: String| Err(Failure::Implausible(why));
        match place {
            Place::New if !heard_either_way => {
                Ok((Outcome::Verified, format!("it answers at {}{after}", new.whereabouts())))
            }
            Place::New => Ok((
                Outcome::Verified,
                format!("it answers at {}{after}, and no longer at {}", new.whereabouts(), old.line),
            )),
            Place::Both if heard_either_way => self.judge_unseen(&sent).await,
            Place::Both => lost("there are answers at both the old settings and the new".into()),
            Place::Neither => {
                lost(format!("it answers at neither the old settings nor the new. Check {}", old.transport().checks()))
            }
            Place::Old => self.judge_unmoved(sent.is_ok() && was_reset, after, &still).await,
        }
    }

    fn is_readable(&self) -> bool {
        let is_in_registers = |id: usize| matches!(self.old.profile.fields[id].place, field::Place::Registers(_));
        self.step.values.iter().all(|(id, _)| is_in_registers(*id))
    }

    async fn judge_unmoved(&self, was_acknowledged: bool, after: &str, still: &str) -> Result<Ending, Failure> {
        let Move { wire, old, step, .. } = *self;
        let hint =
            step.values.first().and_then(|(id, _)| old.profile.fields[*id].setting.as_ref()?.if_ignored.as_ref());
        let (hint, even) =
            (hint.map(|hint| format!(" {hint}")).unwrap_or_default(), after.replace(" after", ", even after"));
        if self.is_readable() && read_values(wire, old, &step.values).await.is_ok_and(|held| held == step.values) {
            let detail = format!("the device holds it, and has not taken it up{even}: cycle the power. {still}.{hint}");
            return Ok((Outcome::Stored, detail));
        }
        let advice = format!("{still}.{hint} The new setting may be stored, and take effect at a later restart.");
        Ok(match was_acknowledged {
            true => (Outcome::Refused, format!("the change was ignored{even}. {advice}")),
            false => (Outcome::Unknown, format!("it was not acknowledged, and nothing has changed yet. {advice}")),
        })
    }

    /// For a device that answers at the old line and the new, before the write and after: where it answers proves nothing.
    async fn judge_unseen(&self, sent: &Sent) -> Result<Ending, Failure> {
        let Move { wire, old, new, step, .. } = *self;
        let both = format!("it answers at {} and also still at {}", new.line, old.line);
        if step.values.iter().all(|(id, _)| old.profile.fields[*id].place != field::Place::Nowhere) {
            wire.step("Reading it back");
            let held = read_values(wire, new, &step.values).await?;
            let holds = quote(&old.profile, &held);
            if held == step.values {
                return Ok((Outcome::Verified, format!("read back; {both}")));
            } else if held.iter().any(|(_, value)| value.is_absent()) {
                return Err(Failure::Implausible(format!("{both}, and it could not be read back: {holds}")));
            }
            let (outcome, detail) = not_taken(sent, &holds);
            return Ok((outcome, format!("{detail}. It is still at {}", old.target())));
        }
        let how = match sent {
            Ok(_) => "did not refuse it",
            // Some devices never acknowledge a move. Had the write been lost, only one that heeds no line is as well off.
            Err(failure)
                if failure.is_absence()
                    && ignores_baud(wire, old, new.line.baud).await?
                    && !was_refused(wire, new).await? =>
            {
                "neither acknowledged nor refused it"
            }
            Err(failure) => {
                return Err(Failure::Implausible(format!("it was not acknowledged ({failure}), and {both}")));
            }
        };
        Ok((Outcome::Accepted, format!("the device {how}, but {both}, so the change cannot be seen from here")))
    }
}
