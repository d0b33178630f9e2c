//! What baseview leaves undone on X11.

use std::error::Error;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant};

use egui_baseview::Frame;
use egui_baseview::baseview::Window;
use nice_plug::nice_warn;
use raw_window_handle::RawWindowHandle;
use x11rb::connection::Connection;
use x11rb::protocol::Event;
use x11rb::protocol::present::ConnectionExt as _;
use x11rb::protocol::xproto::{
    ChangeWindowAttributesAux, ClientMessageEvent, ConnectionExt, EventMask, KeyPressEvent, MapState,
};
use x11rb::rust_connection::RustConnection;

use super::keys::{Claim, control_key};

type Result<T> = std::result::Result<T, Box<dyn Error>>;
pub type WindowId = u32;

/// The keysyms of the control keys.
const KEYSYMS: [u32; 7] = [0xff09, 0xff0d, 0xff1b, 0xff51, 0xff53, 0xff52, 0xff54];
const UNSCALED_DPI: f32 = 96.0;
const PROD_INTERVAL: Duration = Duration::from_millis(50);
/// Far longer than the last frame takes.
const CLOSING_TIME: Duration = Duration::from_secs(5);

pub fn window_id(handle: RawWindowHandle) -> Option<WindowId> {
    let RawWindowHandle::Xlib(handle) = handle else { return None };
    (handle.window as usize).try_into().ok()
}

/// The desktop's scale, read as baseview will read it.
pub fn scale() -> f32 {
    let dpi = || -> Result<Option<u32>> {
        Ok(x11rb::resource_manager::new_from_default(&x11rb::connect(None)?.0)?.get_value("Xft.dpi", "")?)
    };
    dpi().ok().flatten().map_or(1.0, |dpi| dpi as f32 / UNSCALED_DPI)
}

/// baseview's word on it holds here.
pub fn window_scale(_id: WindowId) -> Option<f32> {
    None
}

/// Prods the window into its first frame, until the result is dropped.
///
/// baseview draws when the server answers its request, but listens only once the window is mapped. Asked to draw or
/// resized before that, it waits for ever, and the editor stays black. This has the server answer request 0 again.
pub fn prod(id: WindowId) -> Option<Sender<()>> {
    let (sender, end) = mpsc::channel();
    thread::spawn(move || {
        let Ok((connection, _)) = x11rb::connect(None) else { return };
        while end.recv_timeout(PROD_INTERVAL) == Err(RecvTimeoutError::Timeout)
            && connection.present_notify_msc(id, 0, 0, 1, 0).is_ok_and(|request| request.check().is_ok())
        {}
    });
    Some(sender)
}

/// Has the window close itself first. Dropped while it runs, baseview's logs a warning and leaves its thread drawing
/// into a parent that the host is about to destroy.
pub fn close(window: Window, id: WindowId) {
    let ask = || -> Result<()> {
        let (connection, _) = x11rb::connect(None)?;
        let atom = |name: &[u8]| -> Result<u32> { Ok(connection.intern_atom(false, name)?.reply()?.atom) };
        let message = ClientMessageEvent::new(32, id, atom(b"WM_PROTOCOLS")?, [atom(b"WM_DELETE_WINDOW")?, 0, 0, 0, 0]);
        Ok(connection.send_event(false, id, EventMask::NO_EVENT, message)?.check()?)
    };
    if window.is_open() && ask().is_ok() {
        let start = Instant::now();
        while window.is_open() && start.elapsed() < CLOSING_TIME {
            thread::sleep(Duration::from_millis(1));
        }
    }
}

/// Hears the window's keys on a connection of its own, and sends the host those that the editor does not claim.
pub struct SystemWindow {
    connection: RustConnection,
    window: WindowId,
    claim: Claim,
}

impl SystemWindow {
    pub fn new(window: WindowId) -> Option<Self> {
        let listen = || -> Result<Self> {
            let (connection, _) = x11rb::connect(None)?;
            let keys = ChangeWindowAttributesAux::new().event_mask(EventMask::KEY_PRESS | EventMask::KEY_RELEASE);
            connection.change_window_attributes(window, &keys)?.check()?;
            Ok(Self { connection, window, claim: Claim::default() })
        };
        listen().inspect_err(|error| nice_warn!("Kalm cannot pass keys on to the host: {error}")).ok()
    }

    /// Ardour closes an editor by hiding its parent, and baseview would go on drawing it.
    pub fn is_hidden(&self) -> bool {
        let attributes = self.connection.get_window_attributes(self.window).ok().and_then(|asked| asked.reply().ok());
        attributes.is_some_and(|attributes| attributes.map_state != MapState::VIEWABLE)
    }

    /// After each frame. The keys so far were pressed under the claim before this one.
    pub fn claim_keys(&mut self, claim: Claim, _frame: &mut Frame) {
        // It fails only when the windows are going.
        self.pass_on().ok();
        self.claim = claim;
    }

    fn pass_on(&self) -> Result<()> {
        // A round trip brings in every key that the frame has seen.
        self.connection.get_input_focus()?.reply()?;
        while let Some(event) = self.connection.poll_for_event()? {
            // A host may send its keys here, and they must not go back and forth.
            if let (Event::KeyPress(key) | Event::KeyRelease(key), false) = (&event, event.sent_event()) {
                let keysyms = self.connection.get_keyboard_mapping(key.detail, 1)?.reply()?.keysyms;
                let is_claimed = self.claim.takes(keysyms.first().and_then(|keysym| control_key(&KEYSYMS, keysym)));
                if !is_claimed && let Some(host) = self.listening_ancestor()? {
                    let key = KeyPressEvent { event: host, child: x11rb::NONE, ..*key };
                    self.connection.send_event(false, host, EventMask::KEY_PRESS, key)?.check()?;
                }
            }
        }
        Ok(())
    }

    /// The window that would have had the key without the editor's.
    fn listening_ancestor(&self) -> Result<Option<WindowId>> {
        let mut tree = self.connection.query_tree(self.window)?.reply()?;
        while tree.parent != tree.root {
            let heard = self.connection.get_window_attributes(tree.parent)?.reply()?.all_event_masks;
            if heard.contains(EventMask::KEY_PRESS) {
                return Ok(Some(tree.parent));
            }
            tree = self.connection.query_tree(tree.parent)?.reply()?;
        }
        Ok(None)
    }
}
