//! What the bus needs from a protocol family as a whole, whether or not any device of it is on the port.

use std::sync::Arc;

use super::decoder::Decoder;
use super::late_replies::GatewayGuard;
use super::scan::search::Search;
use super::send_guard::Hazard;
use crate::framing::{Codec, Codecs, Listening};
use crate::model::{FamilyId, Setup};

pub trait Family: Sync {
    fn id(&self) -> FamilyId;

    /// Every family has a codec on every port. It should look for its frames only if `setup` has one of its devices, or
    /// [`Setup::expects_any_family`].
    fn codec(&self, setup: &Setup, listening: Listening) -> Box<dyn Codec>;

    fn hazard(&self) -> Option<Hazard> {
        None
    }

    /// For a port whose transport is a gateway.
    fn gateway_guard(&self) -> Option<Box<dyn GatewayGuard>> {
        None
    }

    /// `None` for a family whose devices can be found only by listening.
    fn search(&self) -> Option<&dyn Search> {
        None
    }
}

/// The families that a bus knows. Where a frame could be of two, the first has it.
#[derive(Clone)]
pub struct Families(pub Arc<[&'static dyn Family]>);

impl Families {
    pub fn codecs(&self, setup: &Setup, listening: Listening) -> Codecs {
        let all = self.0.iter().map(|family| (family.id(), family.codec(setup, listening)));
        Codecs::new(all.collect(), setup, listening)
    }

    pub fn decoder(&self, setup: Arc<Setup>) -> Decoder {
        let families = self.clone();
        let listening = |setup: &Setup| if setup.listening { Listening::ToBus } else { Listening::No };
        Decoder::new(setup, Arc::new(move |setup| families.codecs(setup, listening(setup))))
    }

    /// In the order of a scan, which is from the last family to the first.
    pub fn searches(&self) -> impl Iterator<Item = (FamilyId, &'static dyn Search)> {
        self.0.iter().rev().filter_map(|family| Some((family.id(), family.search()?)))
    }
}
