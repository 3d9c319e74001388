//! Who a request is for.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Tells protocol families apart. Each takes a letter that no other has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct FamilyId(pub char);

impl FamilyId {
    /// For bytes that are in no known protocol.
    pub const UNKNOWN: FamilyId = FamilyId('?');
}

/// Each family numbers its own devices, so two devices on one bus may have the same number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum DeviceAddress {
    Number(FamilyId, u8),
    /// An ASCII letter.
    Letter(FamilyId, u8),
    /// The only device on its port, which needs no address.
    Sole,
}

impl DeviceAddress {
    /// A letter's number is its ASCII code.
    pub fn number(self) -> Option<u8> {
        match self {
            DeviceAddress::Number(_, number) | DeviceAddress::Letter(_, number) => Some(number),
            DeviceAddress::Sole => None,
        }
    }

    pub fn family(self) -> Option<FamilyId> {
        match self {
            DeviceAddress::Number(family, _) | DeviceAddress::Letter(family, _) => Some(family),
            DeviceAddress::Sole => None,
        }
    }
}

impl fmt::Display for DeviceAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            DeviceAddress::Number(_, number) => number.fmt(f),
            DeviceAddress::Letter(_, letter) => char::from(letter).fmt(f),
            DeviceAddress::Sole => f.write_str("none"),
        }
    }
}
