//! On an overloaded machine, Linux can take over a second to pass a byte through a pseudo-terminal. A simulated device
//! then really is silent, and a test of what a healthy one does has shown nothing. So a stall excuses a missed
//! deadline. It never excuses a wrong value or a wrong write.

use std::io::Read;
use std::panic::{AssertUnwindSafe, Location, catch_unwind, resume_unwind};
use std::sync::Once;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use super::{Pty, each, wait_until};

/// Below the shortest wait that probetop has for a device's bytes.
const STALL: Duration = Duration::from_millis(100);
const MOST_TRIES: usize = 5;

static ROUNDS: AtomicU64 = AtomicU64::new(0);
static STALLS: AtomicU64 = AtomicU64::new(0);

/// Times a byte through a pseudo-terminal of its own, again and again.
fn watch() {
    let mut line = Pty::line();
    let mut far_end = line.slave();
    loop {
        let began = Instant::now();
        std::thread::sleep(Duration::from_millis(10));
        line.send(b"x");
        far_end.read_exact(&mut [0]).unwrap();
        STALLS.fetch_add((began.elapsed() > STALL).into(), SeqCst);
        ROUNDS.fetch_add(1, SeqCst);
    }
}

/// How many there have been, once any that is in progress is over.
fn stalls() -> u64 {
    static WATCHING: Once = Once::new();
    WATCHING.call_once(|| drop(std::thread::spawn(watch)));
    let round = ROUNDS.load(SeqCst);
    wait_until("any stall in progress is over", || ROUNDS.load(SeqCst) > round);
    STALLS.load(SeqCst)
}

/// The panic of a check that is about time, and the only one that a stall excuses.
pub struct Missed;

impl Missed {
    pub fn raise(self) -> ! {
        resume_unwind(Box::new(self))
    }
}

#[track_caller]
pub fn miss(what: impl std::fmt::Display) -> ! {
    // The panic hook prints no payload but a string.
    eprintln!("missed a deadline at {}: {what}", Location::caller());
    Missed.raise()
}

/// For a time or a rate, never for a value.
#[track_caller]
pub fn assert_in_time(met: bool, what: impl std::fmt::Display) {
    if !met {
        miss(what);
    }
}

/// Holds back a missed deadline, so that what was printed or written meanwhile can be checked before it is raised.
pub fn catch_miss<T>(steps: impl FnOnce() -> T) -> Result<T, Missed> {
    catch_unwind(AssertUnwindSafe(steps)).map_err(|panic| *panic.downcast().unwrap_or_else(|it| resume_unwind(it)))
}

fn retry_after(stalls: impl Fn() -> u64, test: impl Fn()) {
    for tries in 1.. {
        let before = stalls();
        let Err(missed) = catch_miss(&test) else { return };
        if tries == MOST_TRIES || stalls() == before {
            missed.raise();
        }
        println!("the machine stalled during that, so it is tried again");
    }
}

/// Looks again after a stall, in which something that must not be there would have gone unseen.
pub(super) fn seen_in_any_look(look: impl Fn() -> bool) -> bool {
    for _ in 0..MOST_TRIES {
        let before = stalls();
        if look() {
            return true;
        } else if stalls() == before {
            break;
        }
    }
    false
}

/// Runs a test again if it missed a deadline while the machine was seen to stall. Any other failure is final.
///
/// A miss ends the try, so check values and writes first: before `Ran::ok`, and with `catch_miss` around a wait.
pub fn when_calm(test: impl Fn()) {
    retry_after(stalls, test);
}

pub fn each_when_calm<T: Clone + Send + std::fmt::Debug>(cases: impl IntoIterator<Item = T>, test: impl Fn(T) + Sync) {
    each(cases, |case| when_calm(|| test(case.clone())));
}

mod tests {
    use std::cell::Cell;

    use super::*;
    use crate::support::{Lab, Process, Ran, Signal};

    /// How many tries `test` is given, and whether it passes. The stalls are its own, so they excuse no other test.
    fn tries(stalling: bool, test: impl Fn(usize)) -> (usize, bool) {
        let count = Cell::new(0);
        let stalls = || if stalling { count.get() as u64 } else { 0 };
        let ended = catch_unwind(AssertUnwindSafe(|| retry_after(stalls, || test(count.replace(count.get() + 1)))));
        (count.get(), ended.is_ok())
    }

    fn is_excused<T>(check: impl Fn() -> T) -> bool {
        let (count, passed) = tries(true, |_| drop(check()));
        assert!(!passed);
        count > 1
    }

    fn shell(lab: &Lab, script: &str) -> Process {
        Process::start(lab.program("sh", "-c").arg(script))
    }

    fn ran(code: i32, out: &str, err: &str) -> Ran {
        shell(&Lab::new(), &format!("echo '{out}'; echo '{err}' >&2; exit {code}")).finish()
    }

    #[test]
    fn a_missed_deadline_is_tried_again_after_a_stall_and_not_without_one() {
        let late_once = |earlier| assert_in_time(earlier > 0, "late");
        assert_eq!(tries(true, late_once), (2, true));
        assert_eq!(tries(false, late_once), (1, false));
        assert_eq!(tries(true, |_| miss("late")), (MOST_TRIES, false));
    }

    #[test]
    fn a_wrong_value_is_never_tried_again() {
        for stalling in [true, false] {
            assert_eq!(tries(stalling, |earlier| assert_eq!(earlier, 1)), (1, false));
        }
        assert!(!is_excused(|| catch_miss(|| panic!("a wrong value"))));
    }

    #[test]
    fn a_wrong_value_beside_a_missed_deadline_is_what_fails() {
        assert!(!is_excused(|| ran(1, r#"{"co2": 613}"#, "no reply").only("/co2", 612).ok()));
        assert!(is_excused(|| ran(1, r#"{"co2": 612}"#, "no reply").only("/co2", 612).ok()));
        assert!(!is_excused(|| ran(1, "613", "no reply").gives("612")));
    }

    #[test]
    fn a_wrong_write_is_what_fails_though_a_deadline_was_missed_before_it_was_seen() {
        let late_once_after_writing = |first| {
            tries(true, |earlier| {
                let lab = Lab::new();
                let sim = lab.sim("bus", "ep5000");
                let setpoint = if earlier == 0 { first } else { 900 };
                lab.run(&format!("set ep5000@./bus co2_setpoint={setpoint} --timeout 5"));
                let waited = catch_miss(|| assert_in_time(earlier > 0, "late"));
                assert_eq!(sim.client("9600,8N1").registers(1, 4, 29, 1), [900]);
                waited.unwrap_or_else(|missed| missed.raise());
            })
        };
        assert_eq!(late_once_after_writing(800), (1, false));
        assert_eq!(late_once_after_writing(900), (2, true));
    }

    #[test]
    fn a_scan_is_excused_a_device_that_it_left_out_and_not_one_that_it_made_up() {
        let finds = |addresses: &[u8]| {
            let lines: Vec<_> = addresses.iter().map(|it| format!(r#"{{"address": {it}}}"#)).collect();
            ran(0, &lines.join("\n"), "").finds("/address", &[3, 7])
        };
        finds(&[3, 7]);
        assert!(is_excused(|| finds(&[7])));
        for wrong in [&[4][..], &[3, 3], &[7, 3], &[3, 7, 8]] {
            assert!(!is_excused(|| finds(wrong)), "{wrong:?}");
        }
    }

    #[test]
    fn a_run_is_excused_only_if_it_failed_and_blamed_silence() {
        assert!(is_excused(|| ran(1, "", "no reply").ok()));
        assert!(is_excused(|| ran(1, "", "no reply").says("refused")));
        assert!(is_excused(|| ran(0, "", "no reply").says_nothing()));
        assert!(is_excused(|| ran(1, r#"{"outcome": "unknown"}"#, "no reply").has_outcome("refused")));
        assert!(!is_excused(|| ran(1, "", "refused").ok()));
        assert!(!is_excused(|| ran(1, "", "20.0 Hz was measured").ok()));
        assert!(!is_excused(|| ran(101, "", "no reply").ok()));
        assert!(!is_excused(|| ran(0, "", "no reply").exits(1)));
        assert!(!is_excused(|| ran(0, "", "no reply\nbad CRC").says_nothing()));
        assert!(!is_excused(|| ran(1, "613", "no reply").prints("612")));
        assert!(!is_excused(|| ran(1, "613", "no reply").prints_nothing()));
        assert!(!is_excused(|| ran(1, r#"{"outcome": "verified"}"#, "no reply").has_outcome("refused")));
        assert!(!is_excused(|| ran(1, "", "unknown, the EEPROM is now neither the old one nor the new").ok()));
    }

    #[test]
    fn a_wait_is_excused_for_silence_and_not_for_a_crash_or_another_value() {
        let lab = Lab::new();
        assert!(is_excused(|| shell(&lab, "exec sleep 60").finish_within(Duration::ZERO)));
        assert!(is_excused(|| shell(&lab, "echo no reply >&2; exit 1").wait_for_lines(1)));
        assert!(!is_excused(|| shell(&lab, "exit 101").wait_for_lines(1)));
        let wait_for_612 = |script| shell(&lab, script).wait_for("612", |it| it.out().contains("612"));
        assert!(is_excused(|| wait_for_612("echo no reply >&2; exit 1")));
        assert!(!is_excused(|| wait_for_612("echo 613; echo no reply >&2; exit 1")));
    }

    #[test]
    fn what_probetop_says_of_a_stalled_device_counts_as_a_missed_deadline() {
        let commands = [
            "read vts-co2@./bus -n 1",
            "get vts-co2@./bus",
            "set vts-co2@./bus address=12 --yes",
            "scan ./bus --baud 19200 --framing 8N1 --address 1",
        ];
        each(commands, |command| {
            let lab = Lab::new();
            let mut sim = lab.sim("bus", "vts-co2");
            sim.process.signal(Signal::STOP);
            sim.process.wait_for("it stopped", |it| std::fs::read_to_string(it.proc("stat")).unwrap().contains(") T "));
            assert!(catch_miss(|| lab.run(&format!("{command} --timeout 100ms")).ok()).is_err());
        });
    }
}
