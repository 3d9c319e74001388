//! The built-in profile, on known frames.

use crate::drivers::message::schema::spec_of;
use crate::profile::reading::{self, Counters};
use crate::testing::{profile, value_named};

#[test]
fn a_jump_in_the_counter_is_loss_and_a_fall_is_a_restart() {
    let (svs, mut memory) = (profile("svs"), Counters::default());
    let mut lost = |counter: u32| {
        let frame = [&[0; 4], &counter.to_le_bytes()[..], &[0; 48]].concat();
        value_named(
            &svs,
            &reading::complete(&svs, spec_of(&svs).unwrap().offsets.decode(&svs, &frame), &mut memory),
            "lost_frames",
        )
        .number()
        .unwrap()
    };
    assert_eq!([u32::MAX - 1, u32::MAX, 0, 4, 5, 1, 2].map(&mut lost), [0.0, 0.0, 0.0, 3.0, 3.0, 3.0, 3.0]);
}
