//! The facts about a profile's protocol that code outside its driver needs.

use std::ops::RangeInclusive;

use super::address::{DeviceAddress, FamilyId};
use super::failure::ErrorText;
use super::field::Field;
use super::request::Request;
use crate::text;

#[derive(Clone, Debug)]
pub struct Protocol {
    pub family: FamilyId,
    pub addresses: Addresses,
    /// A request to address 0 reaches every device, unless `addresses` includes 0.
    pub has_broadcast: bool,
    /// Its devices can be reached through [`Transport::Gateway`].
    pub has_gateways: bool,
    pub stream: Option<Stream>,
    /// If not, nothing at all is sent on the device's port.
    pub takes_commands: bool,
    /// The device is a USB port itself. Bytes go both ways at once, nothing echoes them, and the baud has no effect.
    pub is_usb: bool,
    /// Its frames are text.
    pub is_text: bool,
    /// A sample is put together from the replies to a round of requests, and not from one frame.
    pub polls_in_rounds: bool,
    pub raw_fields: Option<RawFields>,
    /// The device repeats each request, so an echo says nothing about the adapter.
    pub echoes: bool,
    /// Its fields are made from what it sends, so they grow in number as it runs, and any name may turn out to be one.
    pub learns_fields: bool,
    /// Whether writing one field would also write the other.
    pub overlap: fn(&Field, &Field) -> bool,
}

#[derive(Clone, Debug)]
pub enum Addresses {
    None,
    Numbers(RangeInclusive<u8>),
    /// ASCII capitals.
    Letters(RangeInclusive<u8>),
}

/// The frames that a streaming device sends unasked.
#[derive(Clone, Debug)]
pub struct Stream {
    pub header: Vec<u8>,
    pub length: usize,
    /// The requests that stop it and start it, in that order.
    pub switch: Option<[Request; 2]>,
}

/// For a protocol whose values can be named by their place, with no field in the profile.
#[derive(Clone, Copy, Debug)]
pub struct RawFields {
    /// The profile describes no model, and such fields are all that it has. They may then be written too.
    pub is_generic: bool,
    /// The fields that a name with a `:` in it stands for, and whether they are to be writable.
    pub parse: fn(&str, bool) -> Result<Vec<Field>, ErrorText>,
    /// What to say of a name that is no field's, and whether the profile is generic.
    pub hint: fn(&str, bool) -> Option<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum BadAddress {
    #[error("{0} is a streaming device and has no address")]
    Streams(String),
    #[error("{0} has no address. Leave it out")]
    NotTaken(String),
    #[error("an address of {profile} is {first} to {last}")]
    OutOfRange { profile: String, first: DeviceAddress, last: DeviceAddress },
}

impl Protocol {
    /// For devices that have these addresses and are polled with one request.
    pub fn new(family: FamilyId, addresses: Addresses) -> Protocol {
        Protocol {
            family,
            addresses,
            has_broadcast: false,
            has_gateways: false,
            stream: None,
            takes_commands: true,
            is_usb: false,
            is_text: false,
            polls_in_rounds: false,
            raw_fields: None,
            echoes: false,
            learns_fields: false,
            overlap: |_, _| false,
        }
    }

    pub fn address(&self, number: u8) -> DeviceAddress {
        match self.addresses {
            Addresses::None => DeviceAddress::Sole,
            Addresses::Numbers(_) => DeviceAddress::Number(self.family, number),
            Addresses::Letters(_) => DeviceAddress::Letter(self.family, number),
        }
    }

    /// The address of a device whose target gives none.
    pub fn default_address(&self) -> u8 {
        match &self.addresses {
            Addresses::Numbers(all) if !self.has_broadcast && !all.contains(&1) => *all.start(),
            Addresses::Letters(all) => *all.start(),
            _ => 1,
        }
    }

    /// `profile` names the profile in errors.
    pub fn parse_address(&self, text: &str, profile: &str) -> Result<u8, BadAddress> {
        let (range, address) = match (&self.addresses, text.to_ascii_uppercase().as_bytes()) {
            (Addresses::None, _) if self.stream.is_some() => return Err(BadAddress::Streams(profile.into())),
            (Addresses::None, _) => return Err(BadAddress::NotTaken(profile.into())),
            (Addresses::Letters(range), &[letter]) if range.contains(&letter) => return Ok(letter),
            (Addresses::Letters(range), _) => (range, None),
            (Addresses::Numbers(range), _) => (range, text::parse_integer(text)),
        };
        let [first, last] = [range.start(), range.end()].map(|end| self.address(*end));
        // Addresses above 247 are reserved on paper, and used in practice. 0 is for broadcasts, and for gateways.
        let address =
            address.filter(|address| range.contains(address) || (self.has_broadcast && matches!(address, 0 | 248..)));
        address.ok_or_else(|| BadAddress::OutOfRange { profile: profile.into(), first, last })
    }

    pub fn is_broadcast(&self, address: u8) -> bool {
        let lists_zero = matches!(&self.addresses, Addresses::Numbers(range) if range.contains(&0));
        address == 0 && self.has_broadcast && !lists_zero
    }

    pub fn is_generic(&self) -> bool {
        self.raw_fields.is_some_and(|raw| raw.is_generic)
    }
}
