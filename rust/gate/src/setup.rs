//! Deciding what a new document answers to.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use accjs_manifest::Kind;
use url::Url;

use crate::fault::Check;
use crate::rules::{Checker, Fixed, Rules, Site};
use crate::standing::Standing;
use crate::{Arrival, Grant, source};

pub(crate) struct Setup {
    pub(crate) layers: Vec<Box<dyn Rules>>,
    pub(crate) standing: Standing,
    pub(crate) halted: Arc<AtomicBool>,
    pub(crate) is_joinable: bool,
}

impl Setup {
    pub(crate) fn new(layers: Vec<Box<dyn Rules>>, standing: Standing) -> Self {
        Self {
            layers,
            standing,
            halted: Arc::default(),
            is_joinable: false,
        }
    }

    pub(crate) fn heir(site: &Site, grant: &Grant, url: &Url) -> Self {
        let layers = grant.terms.iter().map(|terms| terms.heir(site)).collect();
        Self {
            halted: grant.halted.clone(),
            ..Self::new(layers, grant.standing.of_heir(url))
        }
    }

    /// A document without blocks of its own stops when its creator does.
    fn halting_with(mut self, creator: &Grant, url: &Url) -> Self {
        if !source::is_srcdoc(url) {
            self.halted = creator.halted.clone();
        }
        self
    }

    pub(crate) fn joinable(mut self) -> Self {
        self.is_joinable = true;
        self
    }

    pub(crate) fn frame(site: &Site, grant: &Grant, arrival: &Arrival<'_>) -> Check<Self> {
        let placements = (grant.terms.iter())
            .map(|terms| terms.place(site, &grant.standing, arrival))
            .collect::<Check<Vec<_>>>()
            .map_err(|fault| fault.kind(Kind::Iframe))?;
        let vouchers = placements.iter().map(|one| one.voucher.as_deref());
        let standing = match vouchers.collect::<Option<Vec<_>>>() {
            Some(vouchers) => grant.standing.of_frame(arrival.url, &vouchers),
            None => Standing::unenrolled(arrival.url),
        };
        let meets_own_policy = placements.iter().any(|one| one.meets_own_policy);
        let rules = placements.into_iter().map(|one| one.rules).collect();

        let mut setup = if source::is_local(arrival.url) {
            match arrival.creator.filter(|_| !source::is_srcdoc(arrival.url)) {
                Some(creator) => Self::heir(site, creator, arrival.url),
                None => Self::new(rules, grant.standing.of_heir(arrival.url))
                    .halting_with(grant, arrival.url),
            }
        } else if let Some(policy) = arrival.own_policy {
            // No other site's manifest may run code as this one's, so both apply.
            let mut setup = Self::new(rules, Standing::enrolled(arrival.url));
            if !meets_own_policy {
                let own = Checker::for_page(site, policy, arrival.url)?;
                setup.layers.push(Box::new(own));
            }
            setup
        } else {
            Self::new(rules, standing)
        };

        let forbids = |token| arrival.sandbox.iter().any(|sandbox| !sandbox.allows(token));
        if grant.standing.is_sandboxed || forbids("allow-same-origin") {
            setup.standing.enter_sandbox();
        }
        // A stricter sandbox than the declared one is fine, though no declared script can run in it.
        if forbids("allow-scripts") {
            for layer in setup.layers.iter_mut().filter(|layer| !layer.needs_body()) {
                *layer = Box::new(Fixed::Scriptless) as Box<dyn Rules>;
            }
        }
        Ok(setup)
    }
}
