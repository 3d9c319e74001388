//! Changes a device's address or line settings without losing it.

use std::sync::Arc;

use super::address_conflict::{answers, ignores_baud};
use super::read_back::{MARKED_AS_REFUSED, NOT_VERIFIED, not_taken, read_values, unverified};
use super::send_write::{AfterWrite, WriteReply, after_write, before_write, effect_deadline, write};
use crate::bus::driver::driver_of;
use crate::bus::task_handle::BusHandle;
use crate::bus::write_steps::{Step, StepResult};
use crate::model::{Device, Failure, Outcome, Place, Request, Setup, Transport, WriteOptions};
use crate::time::{Time, millis};

/// Why it is not known where the device is.
#[derive(Debug, thiserror::Error)]
enum Lost {
    #[error(transparent)]
    Failed(#[from] Failure),
    #[error("there are answers at both the old settings and the new")]
    AtBoth,
    #[error("it answers at neither the old settings nor the new. Check the {}", .0.checks())]
    AtNeither(Transport),
    #[error("{both}, and it could not be read back: {holds}")]
    Unreadable { both: String, holds: String },
    #[error("it was not acknowledged ({failure}), and {both}")]
    Unacknowledged { failure: Failure, both: String },
}

#[derive(Clone, Copy, PartialEq)]
enum FoundAt {
    New,
    Old,
    Both,
    Neither,
}

struct Move<'a> {
    bus: &'a BusHandle,
    old: &'a Device,
    new: &'a Device,
    step: &'a Step,
    /// It answered at the new place before the write too, as a device on a virtual port does.
    answers_at_both: bool,
}

/// Leaves `here` as the place where the device was last known to be. `answers_at_both` is whether it answers at the new
/// place before the write, if that is known yet. Fails if it ends before the write.
pub async fn move_device(
    bus: &BusHandle,
    here: &mut Arc<Device>,
    step: &Step,
    options: WriteOptions,
    answers_at_both: Option<bool>,
) -> Result<StepResult, StepResult> {
    let skipped = |why: &dyn ToString| (Outcome::Skipped, why.to_string());
    let moved = step.values.first().and_then(|(id, value)| here.moved(here.profile.fields[*id].sets()?, value));
    let there = moved.ok_or_else(|| skipped(&"it is no address or line setting"))?;
    let answers_at_both = match answers_at_both {
        Some(known) => known,
        None if here.address != there.address => false,
        // An earlier move has brought it here, so this could not be asked sooner.
        None => match answers(bus, &there).await {
            _ if bus.state().scheduler.is_stopping() => return Err(skipped(&"stopped before it began")),
            Ok(heard) => {
                bus.expect_no_late_reply(there.bus_address());
                heard
            }
            Err(failure) => return Err(skipped(&failure)),
        },
    };
    before_write(bus, here, &step.request).await?;
    let mut saved = None;
    let attempt = Move { bus, old: here, new: &there, step, answers_at_both }.attempt(options, &mut saved).await;
    let result = attempt.unwrap_or_else(|failure| {
        let (old, new) = (here.brief_target(), there.brief_target());
        (Outcome::Unknown, format!("{failure}. The device is at {new} or still at {old}: try both, or a scan"))
    });
    if result.0.is_success() {
        follow(bus, &there);
        *here = Arc::new(there);
    }
    Ok(match saved {
        None if has_after_write(here) => (result.0, format!("{}. after_write was not sent", result.1)),
        saved => saved.unwrap_or_default().qualify(result),
    })
}

fn has_after_write(device: &Device) -> bool {
    !driver_of(&device.profile).writes_around(device.bus_address())[1].is_empty()
}

/// Has the bus reach the device at its new place from now on.
pub fn follow(bus: &BusHandle, there: &Device) {
    let mut state = bus.state();
    state.late_replies.release(there.bus_address());
    let follow = |device: &Arc<Device>| match device.id == there.id {
        true => Arc::new(Device { address: there.address, line: there.line, ..Device::clone(device) }),
        false => device.clone(),
    };
    let setup = Setup { devices: state.setup.devices.iter().map(follow).collect(), ..Setup::clone(&state.setup) };
    state.set_up(setup);
}

impl Move<'_> {
    /// Finds where the device answers. It is not taken to have stayed until `stays_by` has passed.
    async fn locate(&self, stays_by: Time) -> Result<FoundAt, Failure> {
        let Move { bus, old, new, .. } = *self;
        let answers = async |device: &Device| answers(bus, device).await;
        let (give_up, mut seen_at_old) = (effect_deadline(bus, old), false);
        for round in 1.. {
            if round == 1 {
                bus.step(format!("Looking for it at {}", new.location()));
            }
            let began = bus.now();
            let at_new = answers(new).await?;
            if at_new && self.answers_at_both {
                // The proof is then silence at the old place, on a line that works.
                if answers(old).await? || answers(old).await? {
                    return Ok(FoundAt::Both);
                }
                return Ok(if answers(new).await? { FoundAt::New } else { FoundAt::Neither });
            }
            if at_new {
                // It was silent here before the write, so an answer is proof, unless that silence was a fault on the line.
                return Ok(if answers(old).await == Ok(true) { FoundAt::Both } else { FoundAt::New });
            }
            if round == 1 {
                bus.step(format!("Looking for it there and at {}", old.location()));
            }
            // Twice, since a device may go on at its old settings for a moment.
            let at_old = answers(old).await?;
            if at_old && std::mem::replace(&mut seen_at_old, true) && began >= stays_by {
                return Ok(FoundAt::Old);
            } else if !at_old && round >= 3 && began >= give_up {
                break;
            }
            bus.sleep(millis(50)).await?;
        }
        Ok(FoundAt::Neither)
    }

    /// Sends the profile's `after_write` to where the device is, and returns where it is afterwards. Any of those requests
    /// may make it move before it has answered. If no reset is left to try, we wait the full time for it to move.
    async fn save(&self, mut place: FoundAt, is_last_resort: bool, saved: &mut AfterWrite) -> Result<FoundAt, Failure> {
        let Move { bus, old, new, .. } = *self;
        let saves = |device: &Device| driver_of(&old.profile).writes_around(device.bus_address())[1].clone();
        let count = saves(old).len();
        for index in 0..count {
            let (was_old, device) = (place == FoundAt::Old, if place == FoundAt::Old { old } else { new });
            let save = &saves(device)[index];
            let sent = write(bus, device, save).await;
            if was_old && !old.is_broadcast() {
                let waits = is_last_resort && index + 1 == count;
                place = self.locate(if waits { effect_deadline(bus, old) } else { bus.now() }).await?;
            }
            if !(was_old && place == FoundAt::New && sent.as_ref().is_err_and(Failure::is_absence)) {
                saved.note(bus, save, sent);
            }
        }
        Ok(place)
    }

    /// Runs the profile's action that restarts the device. Says whether it was acknowledged.
    async fn reset(&self, request: &Request) -> Result<bool, Failure> {
        let Move { bus, old, .. } = *self;
        bus.step("It has not moved: resetting it");
        if before_write(bus, old, request).await.is_err() {
            return Ok(false);
        }
        let sent = write(bus, old, request).await;
        if sent.as_ref().is_err_and(Failure::changed_nothing) {
            let _ = after_write(bus, old, request).await;
        }
        bus.sleep(old.timing.startup).await?;
        Ok(sent.is_ok())
    }

    /// `saved` stays `None` if it ends before the profile's `after_write`.
    async fn attempt(&self, options: WriteOptions, saved: &mut Option<AfterWrite>) -> Result<StepResult, Lost> {
        let Move { bus, old, new, step, answers_at_both } = *self;
        let sent = write(bus, old, &step.request).await;
        let still = format!("The device is still at {}", old.brief_target());
        if let Err(failure) = &sent
            && failure.changed_nothing()
        {
            *saved = Some(after_write(bus, old, &step.request).await);
            return Ok((Outcome::Refused, format!("{failure}. {still}")));
        }
        bus.sleep(millis(50)).await?;
        let saves = has_after_write(old);
        // At address 0 it answers wherever it is, so only an answer at a new address proves anything.
        if options.no_verify || old.is_broadcast() {
            let has_moved = saves && !old.is_broadcast() && !answers_at_both && answers(bus, new).await?;
            self.save(if has_moved { FoundAt::New } else { FoundAt::Old }, false, saved.insert(AfterWrite::default()))
                .await?;
            let has_moved = !options.no_verify && sent == Ok(true) && !new.is_broadcast() && answers(bus, new).await?;
            let answers = (Outcome::Verified, format!("it answers at {}", new.location()));
            return Ok(if has_moved { answers } else { unverified(old, &sent, NOT_VERIFIED) });
        }
        let restart = old.profile.actions.iter().find(|action| action.restarts);
        let restart = restart.and_then(|action| driver_of(&old.profile).action_request(old, action));
        // While a save or a reset is still to be tried, we do not wait for the device to move by itself.
        let stays_by = |has_more: bool| if has_more { bus.now() } else { effect_deadline(bus, old) };
        let mut place = self.locate(stays_by(saves || restart.is_some())).await?;
        if matches!(place, FoundAt::Old | FoundAt::Both)
            && sent.is_ok()
            && driver_of(&old.profile).was_refused(bus, old).await?
        {
            *saved = Some(after_write(bus, old, &step.request).await);
            return Ok((Outcome::Refused, format!("{MARKED_AS_REFUSED}. {still}")));
        }
        if saves && place != FoundAt::Neither {
            place = self.save(place, restart.is_none(), saved.insert(AfterWrite::default())).await?;
        }
        let (mut after, mut was_reset) = ("", true);
        if let (FoundAt::Old, Some(request)) = (place, &restart) {
            was_reset = self.reset(request).await?;
            (place, after) = (self.locate(bus.now()).await?, " after a reset");
        }
        let there = format!("it answers at {}{after}", new.location());
        match place {
            FoundAt::New if !answers_at_both => Ok((Outcome::Verified, there)),
            FoundAt::New => Ok((Outcome::Verified, format!("{there}, and no longer at {}", old.line))),
            FoundAt::Both if answers_at_both => self.judge_at_both(&sent).await,
            FoundAt::Both => Err(Lost::AtBoth),
            FoundAt::Neither => Err(Lost::AtNeither(old.transport())),
            FoundAt::Old => self.judge_unmoved(sent.is_ok() && was_reset, after, &still).await,
        }
    }

    fn is_readable(&self) -> bool {
        self.step.values.iter().all(|(id, _)| self.old.profile.fields[*id].is_sampled())
    }

    async fn judge_unmoved(&self, was_acknowledged: bool, after: &str, still: &str) -> Result<StepResult, Lost> {
        let Move { bus, old, step, .. } = *self;
        let hint =
            step.values.first().and_then(|(id, _)| old.profile.fields[*id].setting.as_ref()?.if_ignored.as_ref());
        let (hint, even) =
            (hint.map(|hint| format!(" {hint}")).unwrap_or_default(), after.replace(" after", ", even after"));
        if self.is_readable() && read_values(bus, old, step).await.is_ok_and(|held| held == step.values) {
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
    async fn judge_at_both(&self, sent: &WriteReply) -> Result<StepResult, Lost> {
        let Move { bus, old, new, step, .. } = *self;
        let both = format!("it answers at {} and also still at {}", new.line, old.line);
        if step.values.iter().all(|(id, _)| old.profile.fields[*id].place != Place::Nowhere) {
            bus.step("Reading it back");
            let held = read_values(bus, new, step).await?;
            let holds = old.profile.quote(&held);
            if held == step.values {
                return Ok((Outcome::Verified, format!("read back; {both}")));
            } else if held.iter().any(|(_, value)| value.is_absent()) {
                return Err(Lost::Unreadable { both, holds });
            }
            let (outcome, detail) = not_taken(sent, &holds);
            return Ok((outcome, format!("{detail}. It is still at {}", old.target())));
        }
        let how = match sent {
            Ok(_) => "did not refuse it",
            // Some devices never acknowledge a move. We accept that only from a device that answers at any baud, since
            // that one can still be reached even if the write was lost.
            Err(failure)
                if failure.is_absence()
                    && ignores_baud(bus, old, new.line.baud).await?
                    && !driver_of(&new.profile).was_refused(bus, new).await? =>
            {
                "neither acknowledged nor refused it"
            }
            Err(failure) => return Err(Lost::Unacknowledged { failure: failure.clone(), both }),
        };
        Ok((Outcome::Accepted, format!("the device {how}, but {both}, so the change cannot be seen from here")))
    }
}
