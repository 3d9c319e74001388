//! Plays a recording into the store, at the pace of the wall clock.

use std::time::Duration;

use crate::recording::player::{Landmark, Player, Progress};
use crate::service::store::Store;
use crate::text::{excerpt, parse_decimal};
use crate::time::{Time, local, parse_duration};
use crate::ui::error::ReplayError;
use crate::ui::key::moved;

const SPEEDS: [f64; 12] = [0.01, 0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 30.0, 100.0, 300.0, 1000.0];
/// Limits the work of one tick, so that keys are answered at any speed.
const RECORDS_PER_TICK: usize = 8000;
/// A target up to this far ahead is reached by playing, which is as quick as seeking and keeps the charts.
const MAX_PLAY_AHEAD: Duration = Duration::from_secs(30);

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
        let progress = Progress { warning: None, ..player.progress() };
        Replay { player, progress, is_paused: false, speed, ticked: None }
    }

    pub fn speed(&self) -> f64 {
        SPEEDS[self.speed]
    }

    pub fn change_speed(&mut self, by: isize) {
        self.speed = moved(self.speed, by, SPEEDS.len());
    }

    /// Plays on. If the file has a problem, returns a warning the first time that it is seen.
    pub fn tick(&mut self, now: Time, store: &mut Store) -> Option<String> {
        let elapsed = now - self.ticked.replace(now).unwrap_or(now);
        if !self.is_paused {
            let goal = self.player.position + elapsed.min(Duration::from_secs(2)).mul_f64(self.speed());
            self.player.play_to(goal, RECORDS_PER_TICK, &mut |port, event| store.apply(port, event));
        }
        store.now = self.player.position;
        let before = std::mem::replace(&mut self.progress, self.player.progress());
        if before.warning.is_none() { self.progress.warning.clone() } else { None }
    }

    pub fn step(&mut self, store: &mut Store) {
        self.is_paused = true;
        self.player.step(&mut |port, event| store.apply(port, event));
        store.now = self.player.position;
    }

    pub fn seek(&mut self, goal: Time, store: &mut Store) {
        if goal >= self.player.position && goal - self.player.position <= MAX_PLAY_AHEAD {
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

    /// Jumps to the next or previous landmark, and pauses there.
    pub fn jump(&mut self, kind: Landmark, forwards: bool, store: &mut Store) -> Result<(), ReplayError> {
        let (is_marker, is_indexing) = (kind == Landmark::Marker, forwards && self.progress.indexed < 1.0);
        let missing = ReplayError::NoLandmark { is_marker, forwards, is_indexing };
        let goal = self.player.landmark(kind, forwards).ok_or(missing)?;
        self.is_paused = true;
        self.seek(goal, store);
        Ok(())
    }

    /// `90s`, `01:30`, `1:02:03` or `50%`, from the start.
    pub fn parse_position(&self, typed: &str) -> Result<Time, ReplayError> {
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
        let span = span.ok_or_else(|| ReplayError::NotATime(excerpt(typed)))?;
        let length = self.progress.end - start;
        // A time beyond the end of the recording may be meant as a time of day, as the timeline shows it.
        let began = local(start).time().duration_since(jiff::civil::Time::midnight()).unsigned_abs();
        let of_the_day = if typed.matches(':').count() == 2 { span.checked_sub(began) } else { None };
        let found =
            [Some(span), of_the_day].into_iter().flatten().find(|span| *span <= length + Duration::from_secs(1));
        found.map(|span| start + span).ok_or(ReplayError::PastEnd { length, is_indexing: self.progress.indexed < 1.0 })
    }
}
