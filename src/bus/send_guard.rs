//! Decides whether a request may be sent at all.
//!
//! `permit` enforces `--read-only` and listen-only ports. `hazard_for` says whether the bytes could harm a device of
//! another family that has not been ruled out on this port. Tell it of all that is sent and answered.

use std::collections::HashSet;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use crate::framing::{Codecs, Layout};
use crate::model::{Device, FamilyId, Line, Prohibition, Request, Setup, Transport};

/// A streaming device that would take some bytes of other protocols as a command to change itself.
pub struct Hazard {
    pub family: FamilyId,
    /// What to call such a device, and what to say when one has been found.
    pub name: &'static str,
    pub warning: &'static str,
    /// Whether these bytes would harm it, given the byte that was sent before them.
    pub is_harmed_by: fn(Option<u8>, &[u8]) -> bool,
    /// The frames of its stream.
    pub frame: Layout,
    /// A harmless request that it answers, and the line to send that at when no other is given.
    pub query: Request,
    pub line: Line,
    /// How long it is deaf and silent after it has been plugged in.
    pub power_up: Duration,
}

pub struct SendGuard {
    is_read_only: bool,
    hazards: Vec<Rc<Hazard>>,
    last_sent_byte: Option<u8>,
    /// The lines at which each family's hazard has been ruled out.
    safe_lines: Vec<(FamilyId, Line)>,
    /// The families that have answered. A hazard has its port to itself, so another family's answer rules it out.
    answered: HashSet<FamilyId>,
}

impl SendGuard {
    pub fn new(is_read_only: bool, hazards: Vec<Rc<Hazard>>) -> SendGuard {
        SendGuard { is_read_only, hazards, last_sent_byte: None, safe_lines: vec![], answered: HashSet::new() }
    }

    pub fn permit(&self, setup: &Setup, request: &Request, is_job_read_only: bool) -> Result<(), Prohibition> {
        match setup.why_silent() {
            Some(why) => Err(why),
            None if (self.is_read_only || is_job_read_only) && !request.is_read() => Err(Prohibition::ReadOnly),
            None => Ok(()),
        }
    }

    pub fn hazards(&self) -> &[Rc<Hazard>] {
        &self.hazards
    }

    pub fn is_ruled_out(&self, hazard: &Hazard) -> bool {
        self.answered.iter().any(|family| ![hazard.family, FamilyId::UNKNOWN].contains(family))
    }

    pub fn hazard_for(&self, setup: &Setup, codecs: &Codecs, request: &Request, line: Line) -> Option<Rc<Hazard>> {
        let applies = |hazard: &&Rc<Hazard>| {
            let is_intended =
                |device: &Arc<Device>| device.streams() && device.profile.protocol.family == hazard.family;
            setup.transport != Transport::Gateway
                && !self.is_ruled_out(hazard)
                && !self.safe_lines.contains(&(hazard.family, line))
                && !setup.devices.iter().any(is_intended)
                && (hazard.is_harmed_by)(self.last_sent_byte, &codecs.encode(request))
        };
        self.hazards.iter().find(applies).cloned()
    }

    pub fn note_sent(&mut self, bytes: &[u8]) {
        self.last_sent_byte = bytes.last().copied();
    }

    pub fn note_answer(&mut self, family: FamilyId) {
        self.answered.insert(family);
    }

    pub fn rule_out(&mut self, hazard: &Hazard, line: Line) {
        self.safe_lines.push((hazard.family, line));
    }

    /// Something else may have been plugged in.
    pub fn forget(&mut self) {
        self.safe_lines.clear();
        self.answered.clear();
    }
}
