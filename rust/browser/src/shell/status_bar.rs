//! The strip at the top of the window that says how the page is doing.
//!
//! It is a web view of its own, with no script, drawn to a surface of its own. No page has a
//! reference to it or can paint over it, and the only text in it that a page picks is its origin.

use std::rc::Rc;

use accjs_gate::{Mode, Status};
use euclid::Scale;
use servo::{RenderingContext, Servo, WebView, WebViewBuilder, WebViewDelegate};
use url::Url;

use super::Visit;
use super::views::News;

/// In CSS pixels.
pub(super) const HEIGHT: f64 = 36.0;

#[derive(Clone, PartialEq)]
pub(super) struct Label {
    verdict: &'static str,
    meaning: &'static str,
    colour: &'static str,
    origin: String,
}

impl Label {
    pub(super) fn of(page: &WebView, visit: Visit) -> Self {
        let (green, red, amber, grey) = ("#14692e", "#b3261e", "#8a5300", "#4a4f57");
        let (verdict, meaning, colour) = match (visit.adapter.status(page.id()), visit.mode) {
            _ if visit.options.generate.is_some() => {
                ("Recording", "close the window to save the manifest", amber)
            }
            (_, Mode::Off) => ("Not checked", "the gate is off", grey),
            (Status::Compliant, _) => ("Compliant", "all code is in the manifest", green),
            (Status::NotEnrolled, _) => ("Not enrolled", "no manifest governs this page", grey),
            (_, Mode::Enforce) => ("Blocked", "this page broke its manifest", red),
            _ => ("Violation", "reported, but not blocked", red),
        };
        let origin = page
            .url()
            .map_or_else(String::new, |url| match url.origin().is_tuple() {
                true => url.origin().ascii_serialization(),
                false => format!("{}:", url.scheme()),
            });
        Self {
            verdict,
            meaning,
            colour,
            origin,
        }
    }

    pub(super) fn title(&self) -> String {
        format!("{} - {} - accjs-browser", self.verdict, self.origin)
    }

    fn document(&self) -> Url {
        let Self {
            verdict,
            meaning,
            colour,
            ..
        } = self;
        let origin: String = (self.origin.chars())
            .map(|character| format!("&#{};", u32::from(character)))
            .collect();
        // A long origin loses its start, since its end says whose it is.
        let markup = format!(
            "<!doctype html><body style='margin:0 12px;display:flex;gap:12px;white-space:nowrap;\
             font:15px/{HEIGHT}px sans-serif;color:white;background:{colour}'>\
             <b>{verdict}</b><span>{meaning}</span>\
             <div style='flex:1;min-width:0;overflow:hidden;display:flex;justify-content:flex-end'>\
             <span>{origin}</span></div>"
        );
        let encoded: String = markup.bytes().map(|byte| format!("%{byte:02x}")).collect();
        Url::parse(&format!("data:text/html,{encoded}")).expect("every byte is escaped")
    }
}

pub(super) struct StatusBar {
    pub(super) label: Label,
    pub(super) view: WebView,
}

impl StatusBar {
    pub(super) fn new(
        label: Label,
        servo: &Servo,
        context: Rc<dyn RenderingContext>,
        scale: f32,
        news: Rc<News>,
    ) -> Self {
        let view = WebViewBuilder::new(servo, context)
            .url(label.document())
            .hidpi_scale_factor(Scale::new(scale))
            .delegate(Rc::new(Redraw(news)))
            .build();
        Self { label, view }
    }
}

struct Redraw(Rc<News>);

impl WebViewDelegate for Redraw {
    fn notify_new_frame_ready(&self, _: WebView) {
        self.0.has_new_frame.set(true);
    }
}
