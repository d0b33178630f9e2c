//! An open window, from the host's main thread.

use std::cell::{Cell, RefCell};
use std::sync::{Arc, OnceLock};

use egui_baseview::baseview::dpi::LogicalSize;
use egui_baseview::baseview::{Error, Window};
use egui_baseview::{EguiWindow, EguiWindowSettings};
use nice_plug::context::gui::GuiContext;
use nice_plug::editor::dpi::NativeSize;
use nice_plug::editor::{HostCallbacks, HostMethods, ParentWindowHandle};
use nice_plug::nice_warn;

use super::app::App;
use super::bell::Belfry;
use super::edits::Edits;
use super::{Editor, system};
use crate::editor::View;
use crate::geometry::{MIN_POINTS, Size};
use crate::readings::Readings;
use crate::window_state::WindowState;

pub struct OpenWindow {
    /// `None` only while it runs by itself, with no host.
    window: Option<Window>,
    /// The system's name for it, once it exists.
    id: Arc<OnceLock<system::WindowId>>,
    state: Arc<WindowState>,
    readings: Arc<Readings>,
    edits: Arc<Edits>,
    host: Option<RefCell<Box<dyn HostCallbacks>>>,
    is_shown: Cell<bool>,
    _belfry: Option<Belfry>,
}

impl OpenWindow {
    pub fn new(
        Editor { params, readings }: &Editor,
        parent: Option<ParentWindowHandle>,
        wait_for_parent: bool,
        context: GuiContext,
        host: Option<HostMethods>,
    ) -> Result<Self, Error> {
        #[cfg(windows)]
        system::keep_loaded();
        let (host, belfry) = host.map(|host| (host.callbacks.into(), Belfry::new(host.main_thread_caller))).unzip();
        let bell = belfry.as_ref().map(Belfry::bell);
        let mut open = Self {
            window: None,
            id: Arc::default(),
            state: params.window().clone(),
            readings: readings.clone(),
            edits: Arc::new(Edits::new(context, bell.clone())),
            host,
            is_shown: false.into(),
            _belfry: belfry,
        };
        let size = open.state.geometry().open();
        // Only for a window manager. Inside a host, the window must take whatever size it is given.
        let min_size = open.host.is_none().then(|| LogicalSize::new(MIN_POINTS.x, MIN_POINTS.y));
        let settings = EguiWindowSettings::new()
            .with_title("Kalm")
            .with_size(native(size))
            .with_min_size(min_size)
            .with_parent(parent.as_ref())
            .with_wait_for_parent(wait_for_parent);
        let view = View::new(params.clone(), readings.clone());
        let app = App::new(view, open.state.clone(), open.edits.clone(), bell, open.id.clone());
        // baseview is given no host, since it would resize the window first and ask afterwards.
        open.window = Some(EguiWindow::create(settings, app)?);
        readings.set_watched(true);
        Ok(open)
    }

    pub fn run_until_closed(mut self) -> Result<(), Error> {
        self.window.take().map_or(Ok(()), Window::run_until_closed)
    }

    pub fn set_parent(&self, parent: ParentWindowHandle) -> Result<(), Error> {
        let size = self.state.geometry().size();
        self.with_window(|window| window.set_parent(&parent))?;
        // On Windows baseview only now makes the window, and forgets any size that it was given meanwhile.
        self.resize(size)
    }

    pub fn set_shown(&self, is_shown: bool) -> Result<(), Error> {
        self.is_shown.set(is_shown);
        self.readings.set_watched(is_shown);
        self.with_window(
            |window| {
                if is_shown { window.show().map(|()| window.waker().request_redraw()) } else { window.hide() }
            },
        )
    }

    pub fn allowed(&self, size: Size) -> Size {
        self.state.geometry().allowed(size)
    }

    pub fn resize(&self, size: Size) -> Result<(), Error> {
        // X11 has no empty windows.
        if size.contains(&0) {
            return Ok(());
        }
        self.state.geometry().resized(size);
        self.with_window(|window| window.resize(native(size)))
    }

    pub fn set_host_scale(&self, scale: f32) -> Result<(), Error> {
        self.state.geometry().set_host_scale(scale);
        if self.is_shown.get() {
            return self.ask_for_size();
        }
        // The host reads the size before it shows the window.
        let wish = self.state.geometry().take_wish();
        wish.map_or(Ok(()), |size| self.resize(size))
    }

    /// Answers the bell.
    pub fn tell_host(&self) {
        self.edits.deliver();
        if let Err(error) = self.ask_for_size() {
            nice_warn!("Kalm cannot resize its window: {error}");
        }
    }

    fn ask_for_size(&self) -> Result<(), Error> {
        // A host that calls back from inside its answer is asked again at the next frame.
        let Some(Ok(mut host)) = self.host.as_ref().map(RefCell::try_borrow_mut) else { return Ok(()) };
        let before = self.state.geometry().size();
        let Some(wish) = self.state.geometry().take_wish() else { return Ok(()) };
        let has_agreed = match self.state.resizer() {
            Some(resizer) => resizer(wish),
            None => host.request_resize(native(wish).into(), 1.0).is_ok(),
        };
        // Some hosts have set a size by now, which may be another. The rest leave it to the plugin.
        let is_unchanged = self.state.geometry().size() == before;
        if has_agreed && is_unchanged { self.resize(wish) } else { Ok(()) }
    }

    fn with_window(&self, act: impl FnOnce(&Window) -> Result<(), Error>) -> Result<(), Error> {
        self.window.as_ref().map_or(Ok(()), act)
    }
}

impl Drop for OpenWindow {
    fn drop(&mut self) {
        if let (Some(window), Some(&id)) = (self.window.take(), self.id.get()) {
            system::close(window, id);
        }
        self.readings.set_watched(false);
        self.state.geometry().close();
    }
}

fn native([width, height]: Size) -> NativeSize<u32> {
    NativeSize { width, height }
}
