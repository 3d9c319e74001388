//! Checks by a profile's `identify` that a device is the model that the profile describes.

use super::pdu::Block;
use super::register_image::RegisterImage;
use super::schema::{IdentityCheck, spec_of};
use crate::model::{Failure, Profile, Reason};

#[derive(Debug, thiserror::Error)]
pub enum IdentityError {
    #[error("{0}, which tells the model, cannot be read")]
    Unreadable(Block),
    #[error("this is no {profile}: {block} holds {held} (0x{held:04X}). Try a scan, or the profile modbus")]
    OtherModel { profile: String, block: Block, held: u16 },
    #[error(
        "{block}, which tells whether this is a {profile}, {}. Nothing was written. Try a scan, or the profile modbus",
        if *why == Reason::Refused { "is refused" } else { "cannot be read" }
    )]
    Unconfirmed { profile: String, block: Block, why: Reason },
}

/// The checks that a device must pass to be read or written under this profile.
pub fn binding_checks(profile: &Profile) -> impl Iterator<Item = &IdentityCheck> {
    spec_of(profile).into_iter().flat_map(|spec| &spec.identify).filter(|check| check.is_binding())
}

/// The first register that tells the model, and has no value in `image`.
pub fn unread_check(profile: &Profile, image: &RegisterImage) -> Option<(Block, Reason)> {
    binding_checks(profile).filter_map(IdentityCheck::block).find_map(|block| Some((block, image.words(block).err()?)))
}

/// Fails if the registers that tell the model have been read, and show another.
pub fn check_model(profile: &Profile, image: &RegisterImage) -> Result<(), Failure> {
    let failed = binding_checks(profile).find(|check| check.holds_in(image) == Some(false));
    let Some(block) = failed.and_then(IdentityCheck::block) else { return Ok(()) };
    let held = image.words(block).unwrap_or_default().first().copied().unwrap_or_default();
    Err(Failure::implausible(IdentityError::OtherModel { profile: profile.name.clone(), block, held }))
}
