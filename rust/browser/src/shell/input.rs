//! Translating winit's mouse and keyboard events to Servo's.

use servo::{
    Code, DevicePoint, InputEvent, Key, KeyState, KeyboardEvent, Location, Modifiers,
    MouseButtonAction, MouseButtonEvent, MouseLeftViewportEvent, MouseMoveEvent, NamedKey,
    WheelDelta, WheelEvent, WheelMode,
};
use winit::event::{ElementState, KeyEvent, MouseButton, MouseScrollDelta, WindowEvent};
use winit::keyboard::{self, KeyLocation, ModifiersState, PhysicalKey};

/// How far one notch of the wheel scrolls.
const PIXELS_PER_LINE: f64 = 76.0;

/// The state that winit reports apart from the events that need it.
#[derive(Default)]
pub(super) struct Input {
    pub(super) modifiers: ModifiersState,
    pointer: DevicePoint,
}

impl Input {
    /// `top` is how far down the window the page begins.
    pub(super) fn translate(&mut self, event: &WindowEvent, top: u32) -> Option<InputEvent> {
        let left_page = InputEvent::MouseLeftViewport(MouseLeftViewportEvent::default());
        let is_on_page = self.pointer.y >= 0.0;
        Some(match event {
            WindowEvent::ModifiersChanged(modifiers) => {
                self.modifiers = modifiers.state();
                return None;
            }
            WindowEvent::CursorMoved { position, .. } => {
                self.pointer = DevicePoint::new(position.x as f32, position.y as f32 - top as f32);
                match self.pointer.y >= 0.0 {
                    true => InputEvent::MouseMove(MouseMoveEvent::new(self.pointer.into())),
                    false => left_page,
                }
            }
            WindowEvent::CursorLeft { .. } => left_page,
            // A drag may end anywhere.
            WindowEvent::MouseInput { state, button, .. } if is_on_page || !state.is_pressed() => {
                self.click(*state, *button)
            }
            WindowEvent::MouseWheel { delta, .. } if is_on_page => self.scroll(*delta),
            WindowEvent::KeyboardInput {
                event,
                is_synthetic: false,
                ..
            } => self.key(event),
            _ => return None,
        })
    }

    fn click(&self, state: ElementState, button: MouseButton) -> InputEvent {
        let action = match state {
            ElementState::Pressed => MouseButtonAction::Down,
            ElementState::Released => MouseButtonAction::Up,
        };
        let button = match button {
            MouseButton::Left => servo::MouseButton::Primary,
            MouseButton::Middle => servo::MouseButton::Auxiliary,
            MouseButton::Right => servo::MouseButton::Secondary,
            MouseButton::Back => servo::MouseButton::Back,
            MouseButton::Forward => servo::MouseButton::Forward,
            MouseButton::Other(number) => servo::MouseButton::Other(number),
        };
        InputEvent::MouseButton(MouseButtonEvent::new(action, button, self.pointer.into()))
    }

    fn scroll(&self, delta: MouseScrollDelta) -> InputEvent {
        let (x, y) = match delta {
            MouseScrollDelta::PixelDelta(pixels) => (pixels.x, pixels.y),
            MouseScrollDelta::LineDelta(x, y) => (
                f64::from(x) * PIXELS_PER_LINE,
                f64::from(y) * PIXELS_PER_LINE,
            ),
        };
        let (z, mode) = (0.0, WheelMode::DeltaPixel);
        let delta = WheelDelta { x, y, z, mode };
        InputEvent::Wheel(WheelEvent::new(delta, self.pointer.into()))
    }

    fn key(&self, event: &KeyEvent) -> InputEvent {
        let state = match event.state {
            ElementState::Pressed => KeyState::Down,
            ElementState::Released => KeyState::Up,
        };
        let unidentified = Key::Named(NamedKey::Unidentified);
        let key = match &event.logical_key {
            keyboard::Key::Character(text) => Key::Character(text.to_string()),
            keyboard::Key::Named(keyboard::NamedKey::Space) => Key::Character(" ".into()),
            keyboard::Key::Named(name) => web_name(name).parse().unwrap_or(unidentified),
            keyboard::Key::Dead(_) => Key::Named(NamedKey::Dead),
            keyboard::Key::Unidentified(_) => unidentified,
        };
        let code = match event.physical_key {
            PhysicalKey::Code(code) => web_name(&code).parse().unwrap_or(Code::Unidentified),
            PhysicalKey::Unidentified(_) => Code::Unidentified,
        };
        let location = match event.location {
            KeyLocation::Standard => Location::Standard,
            KeyLocation::Left => Location::Left,
            KeyLocation::Right => Location::Right,
            KeyLocation::Numpad => Location::Numpad,
        };
        let mut modifiers = Modifiers::empty();
        modifiers.set(Modifiers::SHIFT, self.modifiers.shift_key());
        modifiers.set(Modifiers::CONTROL, self.modifiers.control_key());
        modifiers.set(Modifiers::ALT, self.modifiers.alt_key());
        modifiers.set(Modifiers::META, self.modifiers.super_key());
        let repeat = event.repeat;
        InputEvent::Keyboard(KeyboardEvent::new_without_event(
            state, key, code, location, modifiers, repeat, false,
        ))
    }
}

/// winit names keys as <https://w3c.github.io/uievents-key/> does, but for one.
fn web_name(key: &impl std::fmt::Debug) -> String {
    format!("{key:?}").replace("Super", "Meta")
}
