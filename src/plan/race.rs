//! The one rule by which the planner chooses: candidates race, and the lowest score wins.
//!
//! Coding all the data every way would be too slow, so a race has two parts.
//!
//! 1. **The heats** find a *favourite*. They drop the hopeless candidates on a short sample, and
//!    run the close ones on long stretches. On short binary data, the close ones all code the whole
//!    of it instead. If a scan or a probe has already picked the favourite, there are no heats.
//! 2. **The final.** The favourite codes all the data. Each *challenger* then faces checks that
//!    cost more and more, and is dropped as soon as one predicts that it would lose. If it passes
//!    them all, it codes all the data too.
//!
//! Of those that lost a heat, only the runner-up gets a second chance, and only if the favourite has
//! done much worse than its sample promised, or is slow and only just won. In the first case, a
//! runner-up that was close skips the checks.

use super::report::RaceReport;
use super::score::{Outcome, TimePrice};
use super::tuning::{
    BROKEN_PROMISE_PERCENT, CLOSE_IN_DOUBT_PERCENT, CLOSE_PERCENT, LENIENT_SHORT_CHECK_PERCENT,
    LONG_CHECK_PERCENT, LONG_STREAM, NEAR_TIE_PERCENT, SHORT_CHECK_PERCENT, SLOW_NANOS_PER_BYTE,
};
use crate::format::unit::Unit;
use crate::progress;

/// A way to predict what a candidate would come to. Heats come first and then checks, each in order
/// of cost.
#[derive(Clone, Copy, PartialEq)]
pub enum Trial {
    /// A heat on a short sample.
    ShortHeat,
    /// A heat on long stretches.
    LongHeat,
    /// A check by the best that such a candidate ever does, as a share of the baseline.
    BestCase,
    /// A check on a short sample.
    ShortCheck,
    /// A check on long stretches.
    LongCheck,
}

impl Trial {
    const CHECKS: [Self; 3] = [Self::BestCase, Self::ShortCheck, Self::LongCheck];

    fn name(self) -> &'static str {
        match self {
            Self::ShortHeat | Self::ShortCheck => "short sample",
            Self::LongHeat | Self::LongCheck => "long stretches",
            Self::BestCase => "best case",
        }
    }
}

/// One way to code the data of a race: a method, a filter with all that follows it, or a patch.
pub struct Candidate<'a> {
    name: &'static str,
    is_slow: bool,
    is_hard_to_predict: bool,
    predict: Box<dyn Fn(Trial) -> Option<Outcome> + 'a>,
    code: Box<dyn FnOnce() -> Option<Unit<'static>> + 'a>,
}

impl<'a> Candidate<'a> {
    /// A candidate that no trial can judge, so that it always codes all the data. `code` returns
    /// none if that turns out to be impossible.
    pub fn new(name: &'static str, code: impl FnOnce() -> Option<Unit<'static>> + 'a) -> Self {
        Self {
            name,
            is_slow: false,
            is_hard_to_predict: false,
            predict: Box::new(|_| None),
            code: Box::new(code),
        }
    }

    /// Lets trials judge it. `predict` returns none for a trial that would tell nothing.
    pub fn predicted_by(self, predict: impl Fn(Trial) -> Option<Outcome> + 'a) -> Self {
        Self { predict: Box::new(predict), ..self }
    }

    /// Marks it as one that samples often underrate, as they do LZ on binary data. It then gets the
    /// benefit of the doubt wherever that costs little.
    pub fn hard_to_predict(self) -> Self {
        Self { is_hard_to_predict: true, ..self }
    }

    /// Marks it as too slow for a second heat. It must then win the first outright.
    pub fn slow(self) -> Self {
        Self { is_slow: true, ..self }
    }
}

/// A candidate with its result in the latest heat that it ran.
struct Runner<'a> {
    candidate: Candidate<'a>,
    outcome: Outcome,
    score: u64,
}

/// Takes out the best of the sorted `runners`, with those that score at most this `percent` of it.
/// A slow runner is taken only if it is the best, and then alone.
fn take_close<'a>(runners: &mut Vec<Runner<'a>>, percent: u64) -> Vec<Runner<'a>> {
    let Some(best) = runners.first() else { return Vec::new() };
    if best.candidate.is_slow {
        return vec![runners.remove(0)];
    }
    let limit = best.score * percent / 100;
    runners.extract_if(.., |runner| runner.score <= limit && !runner.candidate.is_slow).collect()
}

/// A candidate that has coded all the data.
struct Finisher {
    unit: Unit<'static>,
    outcome: Outcome,
    score: u64,
    /// Its line in the report.
    line: usize,
}

pub struct Race<'a> {
    /// The length of the data.
    len: usize,
    price: TimePrice,
    report: RaceReport<'a>,
    leader: Option<Finisher>,
}

impl<'a> Race<'a> {
    /// A race to code `len` bytes.
    pub fn new(len: usize, price: TimePrice, report: RaceReport<'a>) -> Self {
        Self { len, price, report, leader: None }
    }

    /// The same race, but won by size alone.
    pub fn by_size(self) -> Self {
        Self { price: TimePrice::FREE, ..self }
    }

    /// Runs a final. The first of the `candidates` is the favourite, and the others challenge it.
    /// Returns none if none of them could code the data.
    pub fn run(mut self, candidates: Vec<Candidate>) -> Option<Unit<'static>> {
        for candidate in candidates {
            self.challenge(candidate);
        }
        self.finish()
    }

    /// Runs heats, and then a final. A candidate that no heat can judge goes straight to the final.
    pub fn run_with_heats(mut self, candidates: Vec<Candidate>) -> Option<Unit<'static>> {
        let mut runners = Vec::new();
        let mut unjudged = Vec::new();
        for candidate in candidates {
            match self.predict(&candidate, Trial::ShortHeat) {
                Some(outcome) => runners.push(self.runner(candidate, outcome)),
                None => unjudged.push(candidate),
            }
        }
        runners.sort_by_key(|runner| runner.score);
        let is_short_binary_data = self.len < LONG_STREAM
            && runners.iter().any(|runner| runner.candidate.is_hard_to_predict);
        let percent = if is_short_binary_data { CLOSE_IN_DOUBT_PERCENT } else { CLOSE_PERCENT };
        let close = take_close(&mut runners, percent);
        if close.len() > 1 && is_short_binary_data {
            // Long stretches would be most of the data, and the real results are surer.
            close.into_iter().for_each(|runner| self.code_all(runner.candidate));
        } else {
            let mut ranked = self.run_long_heat(close);
            ranked.append(&mut runners);
            self.run_favourite(ranked);
        }
        self.run(unjudged)
    }

    /// Sorts the `runners` by long stretches, if there is more than one.
    fn run_long_heat<'c>(&mut self, runners: Vec<Runner<'c>>) -> Vec<Runner<'c>> {
        if runners.len() < 2 {
            return runners;
        }
        let mut ranked = Vec::new();
        for runner in runners {
            let outcome = self.predict(&runner.candidate, Trial::LongHeat);
            ranked.push(self.runner(runner.candidate, outcome.unwrap_or(runner.outcome)));
        }
        ranked.sort_by_key(|runner| runner.score);
        ranked
    }

    /// Lets the first of the `ranked` runners code all the data. The second challenges it if the
    /// heats may have misled.
    fn run_favourite(&mut self, ranked: Vec<Runner>) {
        let mut ranked = ranked.into_iter();
        let Some(favourite) = ranked.next() else { return };
        let is_slow = favourite.candidate.is_slow;
        self.code_all(favourite.candidate);
        let Some(runner_up) = ranked.next() else { return };

        let tolerated = favourite.outcome.size as u64 * BROKEN_PROMISE_PERCENT / 100;
        let kept_promise =
            self.leader.as_ref().is_some_and(|leader| leader.outcome.size as u64 <= tolerated);
        let scored_at_most = |percent: u64| runner_up.score <= favourite.score * percent / 100;
        let was_close = scored_at_most(CLOSE_PERCENT) && !runner_up.candidate.is_slow;
        // A slow favourite has run no long heat, in which the runner-up's far matches would show.
        let only_just_won = is_slow && scored_at_most(NEAR_TIE_PERCENT);
        if !kept_promise && was_close {
            // The samples have misled once, so skip the checks, which use samples too.
            self.code_all(runner_up.candidate);
        } else if !kept_promise || only_just_won {
            self.challenge(runner_up.candidate);
        }
    }

    fn runner<'c>(&self, candidate: Candidate<'c>, outcome: Outcome) -> Runner<'c> {
        Runner { candidate, outcome, score: self.price.score(outcome) }
    }

    /// Lets `candidate` code all the data, unless a check predicts that it would lose.
    fn challenge(&mut self, candidate: Candidate) {
        if let Some(leader) = &self.leader {
            let to_beat = leader.score;
            let leader_decodes_slowly =
                leader.outcome.decode_nanos > SLOW_NANOS_PER_BYTE * self.len as u64;
            let sample_may_mislead = candidate.is_hard_to_predict || self.len < LONG_STREAM;
            for check in Trial::CHECKS {
                let Some(outcome) = self.predict(&candidate, check) else { continue };
                let percent = match check {
                    // A leader that is slow to decode was slow to encode too. Compared with that
                    // time, the next check costs little.
                    Trial::ShortCheck if leader_decodes_slowly && sample_may_mislead => {
                        LENIENT_SHORT_CHECK_PERCENT
                    }
                    Trial::ShortCheck => SHORT_CHECK_PERCENT,
                    Trial::LongCheck => LONG_CHECK_PERCENT,
                    _ => 100,
                };
                if self.price.score(outcome) * percent >= to_beat * 100 {
                    return;
                }
            }
        }
        self.code_all(candidate);
    }

    /// Lets `candidate` code all the data. It takes the lead if its score is the best so far.
    fn code_all(&mut self, candidate: Candidate) {
        let timer = self.report.start_timer();
        // Only the first to code all the data moves the progress bar.
        let coded = if self.leader.is_none() {
            (candidate.code)()
        } else {
            progress::aside(candidate.code)
        };
        let Some(unit) = coded else { return };
        let outcome = Outcome::of(&unit);
        let score = self.price.score(outcome);
        let line = self.report.note(&unit, "all the data", outcome, score, timer);
        if self.leader.as_ref().is_none_or(|leader| score < leader.score) {
            self.leader = Some(Finisher { unit, outcome, score, line });
        }
    }

    fn predict(&mut self, candidate: &Candidate, trial: Trial) -> Option<Outcome> {
        let timer = self.report.start_timer();
        let outcome = progress::aside(|| (candidate.predict)(trial))?;
        self.report.note(&candidate.name, trial.name(), outcome, self.price.score(outcome), timer);
        Some(outcome)
    }

    fn finish(self) -> Option<Unit<'static>> {
        let winner = self.leader?;
        self.report.finish(winner.line);
        Some(winner.unit)
    }
}
