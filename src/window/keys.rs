//! Which keys are the editor's. A click gives it the keyboard, but the space bar and the shortcuts stay the host's.

use egui::{Context, Event, Key};

/// The keys that work a control.
pub const CONTROL_KEYS: [Key; 7] =
    [Key::Tab, Key::Enter, Key::Escape, Key::ArrowLeft, Key::ArrowRight, Key::ArrowUp, Key::ArrowDown];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Claim {
    /// Tab leads to the first control.
    #[default]
    Tab,
    /// A control has the focus, or a menu is open.
    ControlKeys,
    /// A value is being typed.
    Everything,
}

impl Claim {
    pub fn of(egui: &Context) -> Self {
        if egui.text_edit_focused() {
            Self::Everything
        } else if egui.egui_wants_keyboard_input() || egui.any_popup_open() {
            Self::ControlKeys
        } else {
            Self::Tab
        }
    }

    /// `None` stands for any key but the [`CONTROL_KEYS`].
    pub fn takes(self, key: Option<Key>) -> bool {
        match self {
            Self::Tab => key == Some(Key::Tab),
            Self::ControlKeys => key.is_some(),
            Self::Everything => true,
        }
    }
}

/// Which of the [`CONTROL_KEYS`] has `code`, given a system's `codes` for them in their order.
pub fn control_key<Code: PartialEq>(codes: &[Code; CONTROL_KEYS.len()], code: &Code) -> Option<Key> {
    codes.iter().position(|other| other == code).map(|index| CONTROL_KEYS[index])
}

/// Before a frame. egui would press the button that has the focus, as well as the host starting to play.
pub fn leave_space_to_host(egui: &Context) {
    if !egui.text_edit_focused() {
        egui.input_mut(|input| input.events.retain(|event| !matches!(event, Event::Key { key: Key::Space, .. })));
    }
}

#[cfg(test)]
mod tests {
    use egui::Role;
    use egui_kittest::Harness;
    use egui_kittest::kittest::Queryable;

    use super::*;

    #[test]
    fn space_is_the_hosts_unless_a_value_is_being_typed() {
        let draw = |ui: &mut egui::Ui, (is_on, text): &mut (bool, String)| {
            leave_space_to_host(ui.ctx());
            ui.checkbox(is_on, "Freeze");
            ui.text_edit_singleline(text).accessible_name("Tail length");
        };
        let mut screen = Harness::new_ui_state(draw, Default::default());
        let taken = |egui: &Context| [Some(Key::Tab), Some(Key::Enter), None].map(|key| Claim::of(egui).takes(key));
        assert_eq!(taken(&screen.ctx), [true, false, false]);

        screen.get_by_role(Role::CheckBox).focus();
        screen.run_steps(2);
        screen.key_press(Key::Space);
        screen.run_steps(2);
        assert_eq!((taken(&screen.ctx), screen.state().0), ([true, true, false], false));

        screen.get_by_role(Role::TextInput).focus();
        screen.run_steps(2);
        assert_eq!(taken(&screen.ctx), [true; 3]);
    }
}
