//! Keeps a late reply from passing for the answer to a later request. Modbus RTU replies do not name their registers,
//! and a gateway may put one under any transaction id. So while one may still be on its way, its device is asked nothing
//! but the same thing again.

use std::collections::HashMap;
use std::time::Duration;

use crate::protocol::request::{Request, Station};
use crate::time::Time;

struct Hold {
    /// `None` once different requests are unanswered, so that not even a repeat is safe.
    request: Option<Request>,
    sent: Time,
    until: Time,
    /// A reply is still owed. Each answer since may be the one before's, so the debt moves on until a pause clears it.
    owed: bool,
    retried: bool,
}

#[derive(Default)]
pub struct Holds(HashMap<Station, Hold>);

#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    Answered,
    /// The reply came, and was no good.
    Damaged,
    TimedOut,
    /// A gateway stopped waiting sooner than we would have.
    GivenUp,
}

/// Any device may answer a request to this.
const EVERYONE: Station = Station::Modbus(0);

impl Holds {
    pub fn free_at(&self, request: &Request) -> Time {
        let asked = request.station();
        let holds = self.0.iter().filter(|(station, _)| **station == asked || [**station, asked].contains(&EVERYONE));
        let others = holds.filter(|(_, hold)| hold.request.as_ref() != Some(request));
        others.map(|(_, hold)| hold.until).max().unwrap_or_default()
    }

    /// Until when a reply may come from `station`, if it owes one.
    pub fn debt_of(&self, station: Station) -> Option<Time> {
        self.0.get(&station).filter(|hold| hold.owed).map(|hold| hold.until)
    }

    /// `allowed` is how long the request, sent at `sent`, had for its answer.
    pub fn update(&mut self, request: &Request, sent: Time, allowed: Duration, ending: Ending) {
        let station = request.station();
        let earlier = self.0.remove(&station).filter(|hold| hold.until > sent);
        // While a neighbour owes a reply, a damaged one may be that, with this device's still to come.
        let in_doubt = ending == Ending::Damaged && self.0.values().any(|hold| hold.owed && hold.until > sent);
        let owed = matches!(ending, Ending::TimedOut | Ending::GivenUp)
            || in_doubt
            || earlier.as_ref().is_some_and(|hold| hold.owed);
        let until = match &earlier {
            // Such tries follow each other at once, and the device works through them in its own time.
            Some(hold) if ending == Ending::GivenUp => {
                (hold.until + allowed).clamp(sent + allowed * 2, sent + allowed * 4)
            }
            _ if owed => sent + allowed * 2,
            None if ending == Ending::Answered => return,
            Some(hold) if hold.retried && ending == Ending::Answered => hold.until,
            _ => sent + allowed,
        };
        let request =
            earlier.as_ref().is_none_or(|hold| hold.request.as_ref() == Some(request)).then(|| request.clone());
        let until = until.max(earlier.map_or(until, |hold| hold.until));
        self.0.insert(station, Hold { request, sent, until, owed, retried: ending == Ending::Answered });
    }

    /// The answer may have been the one that was owed. A device that is always late would go unnoticed, each reply
    /// passing for the next request's, unless it is left alone until its last has come.
    pub fn doubt(&mut self, station: Station) {
        self.0.get_mut(&station).filter(|hold| hold.owed).into_iter().for_each(|hold| hold.request = None);
    }

    /// A reply took this long, so the one to the last request may too.
    pub fn came_late(&mut self, station: Station, latency: Duration) {
        if let Some(hold) = self.0.get_mut(&station).filter(|hold| hold.owed) {
            hold.until = hold.until.max(hold.sent + latency.mul_f32(1.1));
        }
    }

    /// Until when a device that is known to be there may still owe a reply.
    pub fn owed_until(&self) -> Time {
        self.0.values().filter(|hold| hold.owed && hold.retried).map(|hold| hold.until).max().unwrap_or_default()
    }

    /// For an address at which nothing was there to owe a reply.
    pub fn clear(&mut self, station: Station) {
        self.0.remove(&station);
    }
}
