//! The open web views, and the answers to what they ask of the browser.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};
use std::time::Instant;

use euclid::Scale;
use servo::{
    ConsoleLogLevel, CreateNewWebViewRequest, DeviceIntRect, EmbedderControl, LoadStatus,
    RenderingContext, ScreenGeometry, UserContentManager, WebResourceLoad, WebView, WebViewBuilder,
    WebViewDelegate, WebViewId,
};

use super::engine::Engine;
use super::say;
use crate::options::Options;

/// Each web view may cost a thread, and nothing else stops a page from opening them in a loop.
const MOST_VIEWS: usize = 32;

/// The first page and its popups. They share one surface, on which only the front one is drawn.
pub(super) struct Views {
    /// The front one is last.
    open: RefCell<Vec<WebView>>,
    pub(super) first: WebViewId,
    pub(super) news: Rc<News>,
    context: Rc<dyn RenderingContext>,
    user_content: Rc<UserContentManager>,
    popups_come_forward: bool,
}

/// What the engine has said, for the event loop to act on.
#[derive(Default)]
pub(super) struct News {
    pub(super) has_new_frame: Cell<bool>,
    pub(super) last_request: Cell<Option<Instant>>,
    pub(super) crash: Cell<Option<String>>,
    /// Whether the first web view has ever finished a load. It may have begun another since.
    pub(super) has_loaded: Cell<bool>,
}

impl Views {
    /// Starts to load the first page.
    pub(super) fn open(
        engine: &Engine,
        options: &Options,
        context: Rc<dyn RenderingContext>,
        scale: f32,
    ) -> Rc<Self> {
        Rc::new_cyclic(|views| {
            let news = Rc::<News>::default();
            let delegate = Delegate {
                views: views.clone(),
                news: news.clone(),
                prints_console: options.console,
            };
            let first = WebViewBuilder::new(&engine.servo, context.clone())
                .url(options.url.clone())
                .hidpi_scale_factor(Scale::new(scale))
                .user_content_manager(engine.user_content.clone())
                .delegate(Rc::new(delegate))
                .build();
            first.set_focused(true);
            Self {
                first: first.id(),
                open: RefCell::new(vec![first]),
                news,
                context,
                user_content: engine.user_content.clone(),
                popups_come_forward: options.window,
            }
        })
    }

    pub(super) fn all(&self) -> Vec<WebView> {
        self.open.borrow().clone()
    }

    pub(super) fn front(&self) -> Option<WebView> {
        self.open.borrow().last().cloned()
    }

    pub(super) fn close(&self, view: &WebView) {
        self.rearrange(|open| open.retain(|other| other.id() != view.id()));
    }

    /// Brings the hindmost web view to the front.
    pub(super) fn cycle(&self) {
        self.rearrange(|open| {
            let steps = open.len().min(1);
            open.rotate_left(steps);
        });
    }

    fn rearrange(&self, change: impl FnOnce(&mut Vec<WebView>)) {
        let mut open = self.all();
        change(&mut open);
        if let Some((front, others)) = open.split_last() {
            for other in others {
                other.hide();
                other.set_focused(false);
            }
            front.show();
            front.set_focused(true);
        }
        self.open.replace(open);
        self.news.has_new_frame.set(true);
    }
}

/// Web views own their delegate, so it must not own them.
struct Delegate {
    views: Weak<Views>,
    news: Rc<News>,
    prints_console: bool,
}

impl WebViewDelegate for Delegate {
    fn screen_geometry(&self, view: WebView) -> Option<ScreenGeometry> {
        let size = view.size().to_i32();
        Some(ScreenGeometry {
            size,
            available_size: size,
            window_rect: DeviceIntRect::from_size(size),
        })
    }

    fn notify_new_frame_ready(&self, _: WebView) {
        self.news.has_new_frame.set(true);
    }

    fn notify_load_status_changed(&self, view: WebView, status: LoadStatus) {
        let is_first = (self.views.upgrade()).is_some_and(|views| views.first == view.id());
        if is_first && status == LoadStatus::Complete {
            self.news.has_loaded.set(true);
        }
    }

    fn notify_closed(&self, view: WebView) {
        if let Some(views) = self.views.upgrade() {
            views.close(&view);
        }
    }

    fn notify_crashed(&self, _: WebView, reason: String, _: Option<String>) {
        self.news.crash.set(Some(reason));
    }

    fn request_create_new(&self, opener: WebView, request: CreateNewWebViewRequest) {
        let has_room = |views: &Rc<Views>| views.open.borrow().len() < MOST_VIEWS;
        let Some(views) = self.views.upgrade().filter(has_room) else {
            return;
        };
        let popup = (request.builder(views.context.clone()))
            .hidpi_scale_factor(opener.hidpi_scale_factor())
            .user_content_manager(views.user_content.clone())
            .delegate(opener.delegate())
            .build();
        views.rearrange(|open| match views.popups_come_forward {
            true => open.push(popup),
            false => open.insert(0, popup),
        });
    }

    /// Dropping a control answers it: OK to an alert, and Cancel to all else.
    fn show_embedder_control(&self, _: WebView, control: EmbedderControl) {
        if let EmbedderControl::SimpleDialog(dialog) = control {
            say(format_args!("dialog dismissed: {}", dialog.message()));
        }
    }

    /// Dropping the load lets it go on.
    fn load_web_resource(&self, _: WebView, _: WebResourceLoad) {
        self.news.last_request.set(Some(Instant::now()));
    }

    fn show_console_message(&self, _: WebView, _: ConsoleLogLevel, message: String) {
        if self.prints_console {
            say(format_args!("console: {message}"));
        }
    }
}
