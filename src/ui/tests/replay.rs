use super::screen::Screen;
use crate::bus::tests::rig::Rig;
use crate::model::{LogEvent, Note};
use crate::recording::player::Player;
use crate::recording::tests::{on_disk, outputs, record};
use crate::ui::Appearance;
use crate::ui::app::App;

/// Two minutes of a dirty bus, with a marker after 70 s.
fn recording() -> Vec<u8> {
    let mut rig = Rig::new(&["vts-co2:7", "tmd-t4,19200"], &["corrupt=0.01"]);
    rig.run(70.0);
    rig.bus.note(rig.now, Note::Log(LogEvent::Marker { text: "door opened".into() }));
    rig.run(50.5);
    record(&outputs(&rig.records))
}

fn replay(file: &[u8]) -> Screen {
    let player = Player::open(on_disk(file).path(), &[]).unwrap();
    while player.progress().indexed < 1.0 {
        std::thread::yield_now();
    }
    let mut screen = Screen::showing(App::replay(player, Appearance::plain()));
    screen.wait(0.1);
    screen
}

#[test]
fn a_replay_plays_pauses_steps_and_changes_speed() {
    let mut screen = replay(&recording());
    screen.wait(10.0).shows("00:00:10 / 00:02:00").shows("● live").snapshot("replay");
    screen.press("Space").wait(5.0).shows("PAUSED").shows("00:00:10 /");
    let frames = |screen: &Screen| {
        screen.app.context.store().ports.values().flat_map(|port| port.frames.newest(9999, &|_| true)).count()
    };
    let before = frames(&screen);
    assert_eq!(frames(screen.press("...")), before + 3);
    screen.press("Space >>>").wait(2.0).shows("10×").shows("00:00:30 /").until("END");
    screen.shows("[ -10 s").lacks("Space").press("Space").lacks("Space").press("[").shows("Space resume");
}

#[test]
fn a_replay_seeks_and_jumps_to_markers_and_bad_frames() {
    let mut screen = replay(&recording());
    screen.press(")").shows("Marker: door opened").shows("00:01:10 /").press(")").shows("no marker or alarm after");
    let at_the_marker = screen.app.context.store().devices[0].values.clone();
    screen.press("[").shows("00:01:00 /").press("]");
    assert_eq!(screen.app.context.store().devices[0].values, at_the_marker);
    screen
        .press("g soon Enter")
        .shows("not a time")
        .press("Ctrl-U 25% Enter")
        .shows("00:00:30 /")
        .press("g 0:05 Enter")
        .shows("00:00:05 /");
    screen
        .press("g 10:01:15 Enter")
        .shows("00:01:15 /")
        .press("g 1h Enter")
        .shows("ends at 00:02:00")
        .press("Ctrl-U 5 Enter");
    screen.press("n");
    assert!(screen.app.inspector.selected().unwrap().frame.is_damage());
    screen.press("a").shows("This is a recording");
}

#[test]
fn a_torn_recording_says_so() {
    let file = recording();
    replay(&file[..file.len() - 7]).shows("cut off inside its last block").press("Esc").shows("(cut off)");
}
