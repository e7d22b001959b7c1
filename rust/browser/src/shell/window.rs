//! A visit in a real window, with a status bar above the page.

use std::rc::Rc;

use anyhow::{Context, Result, anyhow, bail};
use euclid::{Scale, rect};
use servo::{OffscreenRenderingContext, RenderingContext, WebView, WindowRenderingContext};
use winit::application::ApplicationHandler;
use winit::dpi::{LogicalSize, PhysicalSize};
use winit::event::{KeyEvent, WindowEvent};
use winit::event_loop::{ActiveEventLoop, EventLoop};
use winit::keyboard::{Key, NamedKey};
use winit::platform::run_on_demand::EventLoopExtRunOnDemand;
use winit::raw_window_handle::{HasDisplayHandle, HasWindowHandle};
use winit::window::{self, WindowId};

use super::Visit;
use super::engine::Engine;
use super::input::Input;
use super::status_bar::{self, Label, StatusBar};
use super::views::Views;

const FIRST_SIZE: LogicalSize<u32> = LogicalSize::new(1024, 768);
/// Wide enough for the verdict and an origin.
const SMALLEST_SIZE: LogicalSize<u32> = LogicalSize::new(560, 160);

pub(super) fn event_loop() -> Result<EventLoop<()>> {
    EventLoop::new().context("--window needs an X11 display")
}

/// Returns when the user closes the window, which is left in `keep` for the caller to drop.
pub(super) fn run(
    event_loop: &mut EventLoop<()>,
    engine: &Engine,
    visit: Visit,
    keep: &mut Option<Window>,
) -> Result<()> {
    let mut application = Application {
        engine,
        visit,
        window: keep,
        failure: None,
    };
    event_loop.run_app_on_demand(&mut application)?;
    application.failure.map_or(Ok(()), Err)
}

struct Application<'a> {
    engine: &'a Engine,
    visit: Visit<'a>,
    window: &'a mut Option<Window>,
    failure: Option<anyhow::Error>,
}

impl Application<'_> {
    fn fail(&mut self, event_loop: &ActiveEventLoop, error: anyhow::Error) {
        self.failure.get_or_insert(error);
        event_loop.exit();
    }
}

impl ApplicationHandler for Application<'_> {
    fn resumed(&mut self, event_loop: &ActiveEventLoop) {
        if self.window.is_none() {
            match Window::open(event_loop, self.engine, self.visit) {
                Ok(window) => *self.window = Some(window),
                Err(error) => self.fail(event_loop, error.context("cannot open a window")),
            }
        }
    }

    fn window_event(&mut self, event_loop: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        match (event, self.window.as_mut()) {
            (WindowEvent::CloseRequested | WindowEvent::Destroyed, _) => event_loop.exit(),
            (event, Some(window)) => window.handle(&event),
            (_, None) => {}
        }
    }

    /// Every event, Servo's wake-ups included, is followed by this call.
    fn about_to_wait(&mut self, event_loop: &ActiveEventLoop) {
        let Some(window) = self.window.as_mut() else {
            return;
        };
        self.engine.servo.spin_event_loop();
        self.visit.print_new_violations();
        match window.views.front() {
            Some(page) => {
                if let Err(error) = window.update(&page, self.engine, self.visit) {
                    self.fail(event_loop, error);
                }
            }
            None => event_loop.exit(),
        }
    }
}

/// Fields drop in order: web views before their surfaces, and those before the native window.
pub(super) struct Window {
    views: Rc<Views>,
    bar: Option<StatusBar>,
    page_surface: Rc<OffscreenRenderingContext>,
    bar_surface: Rc<OffscreenRenderingContext>,
    context: Rc<WindowRenderingContext>,
    native: window::Window,
    input: Input,
}

impl Window {
    fn open(event_loop: &ActiveEventLoop, engine: &Engine, visit: Visit) -> Result<Self> {
        let attributes = window::Window::default_attributes()
            .with_title("accjs-browser")
            .with_inner_size(FIRST_SIZE)
            .with_min_inner_size(SMALLEST_SIZE);
        let native = event_loop.create_window(attributes)?;
        let (display, handle) = (event_loop.display_handle()?, native.window_handle()?);
        let context = WindowRenderingContext::new(display, handle, native.inner_size())
            .map_err(|error| anyhow!("cannot start OpenGL ({error:?})"))?;
        let context = Rc::new(context);
        let (bar_size, page_size) = layout(&native);
        let page_surface = Rc::new(context.offscreen_context(page_size));
        let scale = native.scale_factor() as f32;
        Ok(Self {
            views: Views::open(engine, visit.options, page_surface.clone(), scale),
            bar: None,
            page_surface,
            bar_surface: Rc::new(context.offscreen_context(bar_size)),
            context,
            native,
            input: Input::default(),
        })
    }

    /// Acts on what the engine and the gate have said.
    fn update(&mut self, page: &WebView, engine: &Engine, visit: Visit) -> Result<()> {
        let news = &self.views.news;
        if let Some(reason) = news.crash.take() {
            bail!("the engine crashed: {reason}");
        }
        // The bar waits, so that its own document is never taken for the first page.
        if !visit.has_first_page()? {
            return Ok(());
        }
        let label = Label::of(page, visit);
        if self.bar.as_ref().is_none_or(|bar| bar.label != label) {
            self.native.set_title(&label.title());
            // A new web view starts blank, where a navigation would leave the old verdict up.
            let (surface, scale) = (self.bar_surface.clone(), self.native.scale_factor() as f32);
            let bar = StatusBar::new(label, &engine.servo, surface, scale, news.clone());
            self.bar = Some(bar);
        }
        if news.has_new_frame.take() {
            self.native.request_redraw();
        }
        Ok(())
    }

    fn handle(&mut self, event: &WindowEvent) {
        let Some(page) = self.views.front() else {
            return;
        };
        match event {
            WindowEvent::RedrawRequested => self.draw(&page),
            WindowEvent::Resized(_) | WindowEvent::ScaleFactorChanged { .. } => self.resize(),
            WindowEvent::Focused(is_focused) => page.set_focused(*is_focused),
            WindowEvent::KeyboardInput { event, .. } if self.shortcut(&page, event) => {}
            _ => {
                let (bar_size, _) = layout(&self.native);
                if let Some(event) = self.input.translate(event, bar_size.height) {
                    page.notify_input_event(event);
                }
            }
        }
    }

    /// Returns whether the key was the browser's.
    fn shortcut(&self, page: &WebView, event: &KeyEvent) -> bool {
        let modifiers = self.input.modifiers;
        let (control, alt) = (modifiers.control_key(), modifiers.alt_key());
        match event.logical_key.as_ref() {
            _ if !event.state.is_pressed() => return false,
            Key::Character("w") if control => self.views.close(page),
            Key::Character("r") if control => page.reload(),
            Key::Named(NamedKey::F5) => page.reload(),
            Key::Named(NamedKey::Tab) if control => self.views.cycle(),
            Key::Named(NamedKey::ArrowLeft) if alt => _ = page.go_back(1),
            Key::Named(NamedKey::ArrowRight) if alt => _ = page.go_forward(1),
            _ => return false,
        }
        true
    }

    fn resize(&self) {
        let (bar_size, page_size) = layout(&self.native);
        let height = bar_size.height + page_size.height;
        (self.context).resize(PhysicalSize::new(page_size.width, height));
        let fit = |view: &WebView, size| {
            view.set_hidpi_scale_factor(Scale::new(self.native.scale_factor() as f32));
            view.resize(size);
        };
        for page in self.views.all() {
            fit(&page, page_size);
        }
        match &self.bar {
            Some(bar) => fit(&bar.view, bar_size),
            None => self.bar_surface.resize(bar_size),
        }
        self.native.request_redraw();
    }

    fn draw(&self, page: &WebView) {
        // No page is shown without its status.
        let Some(bar) = &self.bar else {
            return;
        };
        page.paint();
        bar.view.paint();
        self.context.prepare_for_rendering();
        // OpenGL counts rows from the bottom.
        let mut bottom = 0;
        for surface in [&self.page_surface, &self.bar_surface] {
            let size = surface.size2d().to_i32();
            if let Some(copy) = surface.render_to_parent_callback() {
                let area = rect(0, bottom, size.width, size.height);
                copy(&self.context.glow_gl_api(), area);
            }
            bottom += size.height;
        }
        self.context.present();
    }
}

/// The sizes of the bar and of the page. Servo panics on an empty surface.
fn layout(window: &window::Window) -> (PhysicalSize<u32>, PhysicalSize<u32>) {
    let PhysicalSize { width, height } = window.inner_size();
    let bar = (status_bar::HEIGHT * window.scale_factor()).ceil() as u32;
    let size = |height: u32| PhysicalSize::new(width.max(1), height.max(1));
    (size(bar), size(height.saturating_sub(bar)))
}
