//! CodeStapling: a developer, a log, a witness and one browser. The adversary is the server and
//! the network from the start.

use stateright::{Model, Property};

use crate::Focus;
use crate::browser::{Browser, Offer, Profile};
use crate::exchanges::{Exchange, Seal};
use crate::staples::{Make, Staple};
use crate::terms::{Corrupt, Hour, Party, Release, Releases};

pub(crate) struct Stapling {
    browser: Browser,
    focus: Focus,
}

impl Stapling {
    pub(crate) fn new(focus: Focus) -> Self {
        let browser = Browser::new();
        Self { browser, focus }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct State {
    now: Hour,
    corrupt: Corrupt,
    /// What the developer has signed of their own will.
    released: Releases,
    /// What is in the tree that monitors see.
    public: Releases,
    /// What the honest log has called the latest at this hour, and before it.
    fresh: Releases,
    stale: Releases,
    profile: Profile,
    /// What the browser proceeded under in its last enrolled visit.
    last: Option<Release>,
    tab: Tab,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Tab {
    Closed,
    AwaitingStaple(Offer),
    Enrolled(Exchange),
    RanMaliciousCode,
    /// Another site delegates a frame to the page, and the frame holds the adversary's document.
    ForeignDelegate,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Corrupt(Party),
    TwoDaysPass,
    DeveloperSignsSecond,
    Submit(Exchange),
    OfferManifest(Exchange),
    OfferStaple(Staple),
    ServeMaliciousCode,
    StripHeaders,
    RedirectToUnenrolledPage,
    StripDelegate,
    RedirectDelegate,
    CloseTab,
}

/// These are logged from the start, and never replaced.
fn of_other_urls() -> Releases {
    let all = [Release::Foreign, Release::WholeSite, Release::Elsewhere];
    all.into_iter().fold(Releases::default(), Releases::with)
}

impl State {
    /// The exchanges that the adversary has seen or can make.
    fn exchanges(&self) -> impl Iterator<Item = Exchange> {
        let has_key = self.corrupt.has(Party::Developer);
        let signed = (Release::ALL.into_iter())
            .filter(move |release| has_key || self.released.has(*release))
            .map(|release| Exchange(release, Seal::Developer));
        let forged = Seal::FORGERIES.map(|seal| Exchange(Release::Evil, seal));
        (signed.chain([Exchange(Release::First, Seal::Brief), Exchange::FOREIGN])).chain(forged)
    }

    /// The staples that the adversary has seen or can make.
    fn staples(&self, mut add: impl FnMut(Staple)) {
        let has_log = self.corrupt.has(Party::Log);
        let has_both = has_log && self.corrupt.has(Party::Witness);
        for release in Release::ALL {
            let is_public = self.public.has(release);
            let is_vouched_for = self.fresh.has(release) || (has_log && is_public) || has_both;
            let makes = [
                (Make::Genuine, is_vouched_for),
                (Make::OwnLog, true),
                (Make::OwnStatement, is_public),
                (Make::OtherStatement, is_public),
                (Make::Unwitnessed, has_log),
                (Make::FalseCosignature, has_log),
                (Make::OutsideTree, has_log),
            ];
            for (make, _) in makes.into_iter().filter(|(_, is_known)| *is_known) {
                add(Staple(release, self.now, make));
            }
            if self.stale.has(release) {
                add(Staple(release, Hour::START, Make::Genuine));
            }
        }
    }

    /// The page's latest release in the log.
    fn latest(&self) -> Release {
        let mut releases = Release::ALL.into_iter();
        releases.rfind(|release| self.public.has(*release)).unwrap()
    }

    fn origin_is_authentic(&self) -> bool {
        let Tab::Enrolled(Exchange(release, seal)) = self.tab else {
            return self.tab != Tab::ForeignDelegate;
        };
        let has_run_out = seal == Seal::Brief && self.now == Hour::LATER;
        let is_meant = self.released.has(release) && release != Release::Elsewhere && !has_run_out;
        is_meant || self.corrupt.has(Party::Developer)
    }

    fn is_transparent(&self) -> bool {
        let Tab::Enrolled(Exchange(release, _)) = self.tab else {
            return true;
        };
        let has_log = self.corrupt.has(Party::Log);
        let is_logged = self.public.has(release) || (has_log && self.corrupt.has(Party::Witness));
        let is_recent = self.fresh.has(release) || has_log;
        let follows = |last: Release| release == last || release.version() > last.version();
        is_logged && is_recent && self.last.is_none_or(follows)
    }

    fn is_safe(&self) -> bool {
        let is_first_visit = !self.profile.is_preloaded && self.last.is_none();
        let is_excused = self.corrupt.has(Party::Developer) || is_first_visit;
        self.tab != Tab::RanMaliciousCode || is_excused
    }
}

impl Model for Stapling {
    type State = State;
    type Action = Action;

    fn init_states(&self) -> Vec<State> {
        let released = Releases::default()
            .with(Release::WholeSite)
            .with(Release::Elsewhere);
        let published = of_other_urls().with(Release::First);
        let state = |is_preloaded| State {
            now: Hour::START,
            corrupt: Corrupt::default(),
            released: released.with(Release::First),
            public: published,
            fresh: published,
            stale: Releases::default(),
            profile: Profile::new(is_preloaded),
            last: None,
            tab: Tab::Closed,
        };
        vec![state(false), state(true)]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Action>) {
        match state.tab {
            Tab::Closed => {
                actions.extend([Party::Developer, Party::Log, Party::Witness].map(Action::Corrupt));
                actions.extend([Action::TwoDaysPass, Action::DeveloperSignsSecond]);
                actions.extend([Action::StripHeaders, Action::RedirectToUnenrolledPage]);
                actions.extend([Action::StripDelegate, Action::RedirectDelegate]);
                for exchange in state.exchanges() {
                    actions.extend([Action::Submit(exchange), Action::OfferManifest(exchange)]);
                }
            }
            // Of all that may happen meanwhile, only the time reaches the browser's own checks.
            Tab::AwaitingStaple(_) => {
                actions.push(Action::TwoDaysPass);
                state.staples(|staple| actions.push(Action::OfferStaple(staple)));
            }
            Tab::Enrolled(_) => actions.extend([Action::ServeMaliciousCode, Action::CloseTab]),
            Tab::RanMaliciousCode | Tab::ForeignDelegate => {}
        }
    }

    fn next_state(&self, state: &State, action: Action) -> Option<State> {
        let mut next = state.clone();
        match (action, state.tab) {
            (Action::Corrupt(party), _) => next.corrupt = state.corrupt.with(party),
            (Action::TwoDaysPass, _) if state.now == Hour::START => {
                (next.now, next.stale) = (Hour::LATER, state.fresh);
                next.fresh = of_other_urls().with(state.latest());
            }
            (Action::DeveloperSignsSecond, _) => {
                next.released = state.released.with(Release::Second);
            }
            (Action::Submit(exchange @ Exchange(release, _)), _) => {
                let is_acceptable = || {
                    release.version() > state.latest().version()
                        && self.browser.verifies((exchange, state.now))
                };
                (state.corrupt.has(Party::Log) || is_acceptable()).then_some(())?;
                next.public = state.public.with(release);
                next.fresh = state.fresh.with(release);
            }
            (Action::OfferManifest(exchange), _) => {
                self.browser.offer(&state.profile, (exchange, state.now))?;
                next.tab = Tab::AwaitingStaple((exchange, state.now));
            }
            (Action::OfferStaple(staple), Tab::AwaitingStaple(offer)) => {
                next.profile = (self.browser).staple(&state.profile, offer, staple, state.now)?;
                next.tab = Tab::Enrolled(offer.0);
            }
            (Action::ServeMaliciousCode, Tab::Enrolled(Exchange(release, _))) => {
                self.browser.runs_malicious_code(release).then_some(())?;
                (next.tab, next.last) = (Tab::RanMaliciousCode, Some(release));
            }
            (Action::StripHeaders | Action::RedirectToUnenrolledPage, _) => {
                let is_redirected = action == Action::RedirectToUnenrolledPage;
                (self.browser.runs_unchecked(&state.profile, is_redirected)).then_some(())?;
                next.tab = Tab::RanMaliciousCode;
            }
            (Action::StripDelegate | Action::RedirectDelegate, _) => {
                let is_redirected = action == Action::RedirectDelegate;
                (self
                    .browser
                    .takes_as_delegate(&state.profile, is_redirected, state.now))
                .then_some(())?;
                next.tab = Tab::ForeignDelegate;
            }
            (Action::CloseTab, Tab::Enrolled(Exchange(release, _))) => {
                (next.tab, next.last) = (Tab::Closed, Some(release));
            }
            _ => return None,
        }
        if next.corrupt.has(Party::Log) {
            // It says what it likes, so its past word adds nothing.
            (next.fresh, next.stale) = Default::default();
        }
        Some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        self.focus.select(vec![
            Property::always("origin", |_, state: &State| state.origin_is_authentic()),
            Property::always("transparency", |_, state: &State| state.is_transparent()),
            Property::always("end-to-end", |_, state: &State| state.is_safe()),
            Property::sometimes("honest-update", |_, state: &State| {
                state.corrupt == Corrupt::default()
                    && state.last == Some(Release::First)
                    && state.tab == Tab::Enrolled(Exchange(Release::Second, Seal::Developer))
            }),
            Property::sometimes("corrupt-developer-suffices", |_, state: &State| {
                let has_run = state.tab == Tab::RanMaliciousCode && state.last.is_some();
                has_run && state.corrupt.is_only(Party::Developer)
            }),
            Property::sometimes("first-visit-is-unprotected", |_, state: &State| {
                state.tab == Tab::RanMaliciousCode && state.corrupt == Corrupt::default()
            }),
        ])
    }
}
