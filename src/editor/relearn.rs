//! The button that forgets the room, and the one that brings it back.

use egui::{Rect, Ui};
use kalm_link::RoomMemory;
use kalm_wording::labels;

use super::widgets;
use crate::saved_room::warn_of_unread_room;

/// By then the new room is as good as the old one, and the editor is calmer without the button.
const UNDO_SECONDS: f64 = 60.0;

#[derive(Default)]
pub struct Relearn {
    /// The room that was forgotten, and the window's time then.
    forgotten: Option<(Vec<u8>, f64)>,
}

impl Relearn {
    /// Undo has a place of its own, so that a double click does not undo itself.
    pub fn show(&mut self, ui: &Ui, relearn: Rect, undo: Rect, memory: &RoomMemory) {
        let now = ui.input(|input| input.time);
        if widgets::button(ui, relearn, labels::RELEARN, None).on_hover_text(labels::RELEARN_HELP).clicked() {
            let (room, ()) = memory.save();
            if !room.is_empty() {
                self.forgotten = Some((room, now));
            }
            memory.relearn(());
        }
        self.forgotten.take_if(|(_, since)| now - *since > UNDO_SECONDS);
        if self.forgotten.is_some()
            && widgets::link(ui, undo, "Undo").on_hover_text("Brings back the room from before Relearn.").clicked()
            && let Some((room, _)) = self.forgotten.take()
        {
            memory.load(&room, ()).unwrap_or_else(warn_of_unread_room);
        }
    }
}
