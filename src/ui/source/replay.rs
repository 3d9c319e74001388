//! Plays a recording into the store, at the pace of the wall clock.

use std::time::Duration;

use super::Refusal;
use crate::recording::player::{Landmark, Player, Progress};
use crate::text::{excerpt, parse_decimal};
use crate::time::{Time, local, parse_duration, stopwatch};
use crate::ui::key::moved;
use crate::ui::store::Store;

const SPEEDS: [f64; 12] = [0.01, 0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 30.0, 100.0, 300.0, 1000.0];
/// Records for one tick, so that keys are answered at any speed.
const BUDGET: usize = 8000;
/// Up to this far on, playing is as quick as seeking, and keeps the charts.
const NEAR: Duration = Duration::from_secs(30);

pub struct Replay {
    pub player: Player,
    pub progress: Progress,
    pub is_paused: bool,
    speed: usize,
    ticked: Option<Time>,
}

impl Replay {
    pub fn new(player: Player) -> Replay {
        let speed = SPEEDS.iter().position(|speed| *speed == 1.0).unwrap_or_default();
        Replay {
            progress: Progress { warning: None, ..player.progress() },
            player,
            is_paused: false,
            speed,
            ticked: None,
        }
    }

    pub fn speed(&self) -> f64 {
        SPEEDS[self.speed]
    }

    pub fn change_speed(&mut self, by: isize) {
        self.speed = moved(self.speed, by, SPEEDS.len());
    }

    /// Returns a warning about the file, once.
    pub fn tick(&mut self, now: Time, store: &mut Store) -> Option<String> {
        let elapsed = now - self.ticked.replace(now).unwrap_or(now);
        if !self.is_paused {
            let goal = self.player.position + elapsed.min(Duration::from_secs(2)).mul_f64(self.speed());
            self.player.play_to(goal, BUDGET, &mut |port, event| store.apply(port, event));
        }
        store.now = self.player.position;
        let before = std::mem::replace(&mut self.progress, self.player.progress());
        self.progress.warning.clone().filter(|_| before.warning.is_none())
    }

    pub fn step(&mut self, store: &mut Store) {
        self.is_paused = true;
        self.player.step(&mut |port, event| store.apply(port, event));
        store.now = self.player.position;
    }

    pub fn seek(&mut self, goal: Time, store: &mut Store) {
        if goal >= self.player.position && goal - self.player.position <= NEAR {
            self.player.play_to(goal, usize::MAX, &mut |port, event| store.apply(port, event));
        } else {
            *store = Store::default();
            self.player.seek(goal, &mut |port, event| store.apply(port, event));
        }
        store.now = self.player.position;
    }

    pub fn skip(&mut self, seconds: i64, store: &mut Store) {
        let (here, span) = (self.player.position, Duration::from_secs(seconds.unsigned_abs()));
        self.seek(if seconds < 0 { here - span } else { here + span }, store);
    }

    /// Pauses there.
    pub fn jump(&mut self, kind: Landmark, forwards: bool, store: &mut Store) -> Result<(), Refusal> {
        let goal = self.player.landmark(kind, forwards).ok_or_else(|| {
            let what = if kind == Landmark::Marker { "marker or alarm" } else { "bad frame" };
            let yet =
                if forwards && self.progress.indexed < 1.0 { " in the part that has been indexed so far" } else { "" };
            format!("There is no {what} {} this point{yet}.", if forwards { "after" } else { "before" })
        })?;
        self.is_paused = true;
        self.seek(goal, store);
        Ok(())
    }

    /// `90s`, `01:30`, `1:02:03` or `50%`, from the start.
    pub fn place(&self, typed: &str) -> Result<Time, Refusal> {
        let (start, typed) = (self.player.start, typed.trim());
        let sexagesimal = |sum: f64, part: &str| Some(sum * 60.0 + parse_decimal(part).ok()?);
        let seconds = match typed.strip_suffix('%') {
            Some(share) => {
                parse_decimal(share.trim()).ok().map(|share| (self.progress.end - start).as_secs_f64() * share / 100.0)
            }
            None if typed.contains(':') => typed.split(':').try_fold(0.0, sexagesimal),
            None => parse_duration(typed).ok().map(|span| span.as_secs_f64()),
        };
        let span = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        let span = span.ok_or_else(|| format!("'{}' is not a time: write 90s, 5m, 01:30:00 or 50%", excerpt(typed)))?;
        let length = self.progress.end - start;
        // What is too long to be a time from the start may be a time of day, as the timeline shows it.
        let began = local(start).time().duration_since(jiff::civil::Time::midnight()).unsigned_abs();
        let of_the_day = span.checked_sub(began).filter(|_| typed.matches(':').count() == 2);
        let found =
            [Some(span), of_the_day].into_iter().flatten().find(|span| *span <= length + Duration::from_secs(1));
        let so_far = if self.progress.indexed < 1.0 { " so far: it is still being indexed" } else { "" };
        found.map(|span| start + span).ok_or_else(|| format!("The recording ends at {}{so_far}.", stopwatch(length)))
    }
}
