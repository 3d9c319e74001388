//! Reads a device's registers in as few requests as it will take, and gives what it can when some of them fail. Polls and
//! jobs both read through this.

use std::time::Duration;

use super::device::Device;
use super::exchange::Ask;
use super::failure::Failure;
use super::wire::Wire;
use crate::profile::blocks::Read;
use crate::profile::raw;
use crate::profile::reading::Image;
use crate::profile::value::Reason;
use crate::protocol::frame::Frame;
use crate::protocol::modbus::{Block, Exception};
use crate::time::Time;

/// A read that was refused or failed is tried whole again after this long. A lasting refusal doubles the time.
const FIRST_REVIEW: Duration = Duration::from_secs(5);
const LONGEST_REVIEW: Duration = Duration::from_secs(60);
/// How many other blocks are tried before the device as a whole counts as silent.
const WITNESSES: usize = 2;

struct Part {
    read: Read,
    failure: Option<Failure>,
    /// It has had its tries, so silence is believed at once.
    is_suspect: bool,
}

/// A planned read, and the parts that the device now takes it in.
struct Group {
    whole: Read,
    parts: Vec<Part>,
    review_at: Time,
    pause: Duration,
}

impl Group {
    fn is_sound(&self) -> bool {
        matches!(&self.parts[..], [Part { failure: None, .. }])
    }

    fn failure(&self) -> Option<&Failure> {
        self.parts.iter().filter_map(|part| part.failure.as_ref()).find(|failure| !failure.is_final())
    }

    fn merge(&mut self) {
        let is_suspect = self.failure().is_some();
        (self.parts, self.review_at) =
            (vec![Part { read: self.whole.clone(), failure: None, is_suspect }], Time::NEVER);
    }

    fn plan_review(&mut self, now: Time, timeout: Duration) {
        if self.is_sound() {
            self.pause = FIRST_REVIEW;
        } else if self.review_at == Time::NEVER {
            let pause = match self.failure() {
                Some(Failure::Refused(_)) => FIRST_REVIEW,
                // Each try holds up the other values for two timeouts.
                Some(_) => FIRST_REVIEW.max(timeout * 10),
                None => self.pause,
            };
            (self.review_at, self.pause) = (now + pause, (self.pause * 2).min(LONGEST_REVIEW));
        }
    }
}

pub struct Registers {
    groups: Vec<Group>,
    last_answered: Option<Block>,
}

impl Registers {
    pub fn new(reads: Vec<Read>) -> Registers {
        let group = |whole| Group { whole, parts: vec![], review_at: Time::default(), pause: FIRST_REVIEW };
        Registers { groups: reads.into_iter().map(group).collect(), last_answered: None }
    }

    /// The blocks that have no value, and why. A read all of whose parts fail is named whole.
    pub fn failures(&self) -> Vec<(Block, Failure)> {
        let of_group = |group: &Group| match group.failure() {
            Some(failure) if group.parts.iter().all(|part| part.failure.as_ref() == Some(failure)) => {
                vec![(group.whole.block, failure.clone())]
            }
            _ => group.parts.iter().filter_map(|part| Some((part.read.block, part.failure.clone()?))).collect(),
        };
        self.groups.iter().flat_map(of_group).collect()
    }

    /// Reads them all. `insist` asks for a block until it is answered or has had its tries. Fails if none gives values.
    pub async fn read(
        &mut self,
        wire: &Wire,
        device: &Device,
        insist: impl AsyncFn(&Ask) -> Result<Frame, Failure>,
    ) -> Result<Image, Failure> {
        self.groups.iter_mut().filter(|group| group.review_at <= wire.now()).for_each(Group::merge);
        let result = loop {
            if let Some(result) = self.pass(wire, device, &insist).await.transpose() {
                break result;
            }
        };
        for group in &mut self.groups {
            group.parts.iter_mut().for_each(|part| part.is_suspect = false);
            match &result {
                Ok(_) => group.plan_review(wire.now(), device.timing.timeout),
                Err(_) => (group.parts, group.review_at) = (vec![], Time::default()),
            }
        }
        result
    }

    /// `None` if it has to begin again, since what it has read is stale or in doubt.
    async fn pass(
        &mut self,
        wire: &Wire,
        device: &Device,
        insist: &impl AsyncFn(&Ask) -> Result<Frame, Failure>,
    ) -> Result<Option<Image>, Failure> {
        let (mut image, doubts) = (Image::default(), wire.state().doubts);
        let mut has_values = false;
        for index in 0..self.groups.len() {
            let mut at = 0;
            while let Some(part) = self.groups[index].parts.get_mut(at) {
                at += 1;
                if part.failure.is_some() {
                    continue;
                }
                let (block, ask) = (part.read.block, Ask::of(device, device.modbus(part.read.block.read_request())));
                match if part.is_suspect { try_suspect(wire, &ask).await } else { insist(&ask).await } {
                    Ok(answer) => {
                        image.put(block, &unpack(block, &answer));
                        (self.last_answered, has_values) = (Some(block), true);
                    }
                    Err(failure) if failure.is_fatal() || failure == Failure::NeverSilent => return Err(failure),
                    Err(Failure::Refused(
                        exception @ (Exception::ADDRESS | Exception::VALUE | Exception::DEVICE_FAILURE),
                    )) if part.read.split().is_some() => {
                        let is_suspect = exception == Exception::DEVICE_FAILURE;
                        let halves = part.read.split().into_iter().flatten();
                        at -= 1;
                        self.groups[index]
                            .parts
                            .splice(at..=at, halves.map(|read| Part { read, failure: None, is_suspect }));
                    }
                    Err(failure) if failure.is_refusal() || part.is_suspect => part.failure = Some(failure),
                    Err(failure) => {
                        part.is_suspect = true;
                        return if self.others_answer(wire, device, block).await? { Ok(None) } else { Err(failure) };
                    }
                }
            }
        }
        let failures = self.failures();
        for (block, failure) in &failures {
            image.lack(*block, if failure.is_final() { Reason::Refused } else { Reason::Failed(*block) });
        }
        match failures.into_iter().min_by_key(|(_, failure)| failure.is_final()) {
            Some((block, failure)) if !has_values => Err(match failure {
                Failure::Refused(exception) if failure.is_final() => {
                    Failure::Implausible(raw::refusal(block, exception))
                }
                failure => failure,
            }),
            _ if wire.state().doubts != doubts => Err(Failure::MayBeForeign),
            _ => Ok(Some(image)),
        }
    }

    /// Whether the device answers for any block but `silent`.
    async fn others_answer(&self, wire: &Wire, device: &Device, silent: Block) -> Result<bool, Failure> {
        let parts = self.groups.iter().flat_map(|group| &group.parts).filter(|part| part.failure.is_none());
        let mut others: Vec<Block> = parts.filter(|part| !part.is_suspect).map(|part| part.read.block).collect();
        // Bad blocks lie together.
        others.sort_by_key(|block| {
            (Some(*block) == self.last_answered, block.table != silent.table, block.start.abs_diff(silent.start))
        });
        let mut unanswered = vec![silent];
        for block in others.into_iter().rev().take(WITNESSES) {
            // A late reply need not be waited out if it could not pass for this one.
            let presence_only = !unanswered.iter().any(|owed| owed.looks_like(block));
            unanswered.push(block);
            wire.await_retry(device, false).await?;
            let ask = Ask { presence_only, ..Ask::of(device, device.modbus(block.read_request())) };
            match wire.ask(&ask).await {
                Err(failure) if failure.is_fatal() => return Err(failure),
                Err(failure) if !failure.is_refusal() => {}
                _ => return Ok(true),
            }
        }
        Ok(false)
    }
}

/// Damage may be the line's doing, and gets one more try.
async fn try_suspect(wire: &Wire, ask: &Ask) -> Result<Frame, Failure> {
    match wire.ask(ask).await {
        Err(Failure::Damaged(_) | Failure::Garbled(..) | Failure::Dropped | Failure::OutOfStep) => wire.ask(ask).await,
        result => result,
    }
}

pub fn unpack(block: Block, answer: &Frame) -> Vec<u16> {
    block.unpack(answer.modbus().and_then(|(_, pdu)| pdu.get(2..)).unwrap_or_default())
}

/// That `block` has no value, and why.
pub fn complaint(block: Block, failure: &Failure) -> String {
    match failure {
        Failure::Refused(exception) if failure.is_final() => raw::refusal(block, *exception),
        _ => format!("{block} fails: {failure}"),
    }
}

/// The first register that tells the model, and has no value in `image`.
pub fn unread_mark(device: &Device, image: &Image) -> Option<(Block, Reason)> {
    let marks = device.profile.modbus().into_iter().flat_map(|modbus| &modbus.identify);
    marks
        .filter(|mark| mark.is_binding())
        .filter_map(|mark| mark.block())
        .find_map(|block| Some((block, image.words(block).err()?)))
}

pub fn unidentified(mark: Block) -> Failure {
    Failure::Implausible(format!("{mark}, which tells the model, cannot be read"))
}

/// Fails if the registers that tell the model have been read, and tell of another.
pub fn check_model(device: &Device, image: &Image) -> Result<(), Failure> {
    let marks = device.profile.modbus().into_iter().flat_map(|modbus| &modbus.identify);
    match marks.filter(|mark| mark.is_binding() && mark.holds_in(image) == Some(false)).find_map(|mark| mark.block()) {
        Some(block) => {
            let held = image.words(block).unwrap_or_default().first().copied().unwrap_or_default();
            Err(Failure::Implausible(format!(
                "this is no {}: {block} holds {held} (0x{held:04X}). Try a scan, or the profile modbus",
                device.profile.name
            )))
        }
        None => Ok(()),
    }
}
