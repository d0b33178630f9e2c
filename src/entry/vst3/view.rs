//! nice-plug's VST3 view, with its sizing corrected.
//!
//! Version 0.4.2 refuses a scale or a size until the window is open, though hosts give both before that. It also
//! throws away the host's answer to a request for another size.

use std::cell::{Cell, RefCell};
use std::ffi::c_void;
use std::ptr;
use std::sync::Arc;

use vst3::Steinberg::{
    FIDString, IPlugFrame, IPlugFrameTrait, IPlugView, IPlugViewContentScaleSupport, IPlugViewContentScaleSupportTrait,
    IPlugViewTrait, TBool, ViewRect, kInvalidArgument, kResultFalse, kResultOk, tresult,
};
use vst3::{Class, ComPtr, ComRef, ComWrapper};

use crate::geometry::Size;
use crate::window_state::{Resizer, WindowState};

/// VST3 keeps a view to the host's main thread.
struct View {
    inner: ComPtr<IPlugView>,
    window: Arc<WindowState>,
    /// The host's pointer to this, by which it knows who asks.
    address: Cell<usize>,
    frame: RefCell<Option<ComPtr<IPlugFrame>>>,
    is_attached: Cell<bool>,
}

impl Class for View {
    type Interfaces = (IPlugView, IPlugViewContentScaleSupport);
}

/// Returns a view that the host owns.
pub fn wrap(inner: ComPtr<IPlugView>, window: Arc<WindowState>) -> *mut IPlugView {
    let view =
        ComWrapper::new(View { inner, window, address: 0.into(), frame: None.into(), is_attached: false.into() });
    let pointer = view.to_com_ptr::<IPlugView>().map_or(ptr::null_mut(), ComPtr::into_raw);
    view.address.set(pointer.expose_provenance());
    pointer
}

impl View {
    /// Gives the open window its way to the host. A host may hold further views, which it has not attached.
    fn offer_resizer(&self) {
        if !self.is_attached.get() {
            return;
        }
        let (frame, address) = (self.frame.borrow().clone(), self.address.get());
        let resizer: Resizer = Arc::new(move |[width, height]| {
            let mut rect = ViewRect { left: 0, top: 0, right: width as i32, bottom: height as i32 };
            let view = ptr::with_exposed_provenance_mut(address);
            // SAFETY: the view takes this back before it goes, on the thread that calls it.
            frame.as_ref().is_some_and(|frame| unsafe { frame.resizeView(view, &mut rect) } == kResultOk)
        });
        self.window.set_resizer(Some(resizer));
    }
}

fn size_of(rect: &ViewRect) -> Size {
    [rect.right.saturating_sub(rect.left), rect.bottom.saturating_sub(rect.top)].map(|length| length.max(0) as u32)
}

// SAFETY, throughout: the host's arguments go on as they came, and a rectangle is null or its own memory.
impl IPlugViewTrait for View {
    unsafe fn attached(&self, parent: *mut c_void, kind: FIDString) -> tresult {
        let result = unsafe { self.inner.attached(parent, kind) };
        if result == kResultOk {
            self.is_attached.set(true);
            self.offer_resizer();
        }
        result
    }

    unsafe fn removed(&self) -> tresult {
        if !self.is_attached.replace(false) {
            return kResultFalse;
        }
        self.window.set_resizer(None);
        unsafe { self.inner.removed() }
    }

    unsafe fn setFrame(&self, frame: *mut IPlugFrame) -> tresult {
        self.frame.replace(unsafe { ComRef::from_raw(frame) }.map(|frame| frame.to_com_ptr()));
        self.offer_resizer();
        unsafe { self.inner.setFrame(frame) }
    }

    unsafe fn onSize(&self, rect: *mut ViewRect) -> tresult {
        match unsafe { rect.as_ref() } {
            Some(rect) if !self.is_attached.get() => {
                self.window.geometry().resized(size_of(rect));
                kResultOk
            }
            _ => unsafe { self.inner.onSize(rect) },
        }
    }

    unsafe fn checkSizeConstraint(&self, rect: *mut ViewRect) -> tresult {
        let Some(rect) = (unsafe { rect.as_mut() }) else { return kInvalidArgument };
        let [width, height] = self.window.geometry().allowed(size_of(rect));
        (rect.right, rect.bottom) =
            (rect.left.saturating_add_unsigned(width), rect.top.saturating_add_unsigned(height));
        kResultOk
    }

    unsafe fn isPlatformTypeSupported(&self, kind: FIDString) -> tresult {
        unsafe { self.inner.isPlatformTypeSupported(kind) }
    }

    unsafe fn getSize(&self, rect: *mut ViewRect) -> tresult {
        unsafe { self.inner.getSize(rect) }
    }

    unsafe fn canResize(&self) -> tresult {
        unsafe { self.inner.canResize() }
    }

    unsafe fn onWheel(&self, distance: f32) -> tresult {
        unsafe { self.inner.onWheel(distance) }
    }

    unsafe fn onKeyDown(&self, character: u16, code: i16, modifiers: i16) -> tresult {
        unsafe { self.inner.onKeyDown(character, code, modifiers) }
    }

    unsafe fn onKeyUp(&self, character: u16, code: i16, modifiers: i16) -> tresult {
        unsafe { self.inner.onKeyUp(character, code, modifiers) }
    }

    unsafe fn onFocus(&self, state: TBool) -> tresult {
        unsafe { self.inner.onFocus(state) }
    }
}

impl IPlugViewContentScaleSupportTrait for View {
    unsafe fn setContentScaleFactor(&self, scale: f32) -> tresult {
        if !self.window.geometry().set_host_scale(scale) {
            return kResultFalse;
        }
        match self.inner.cast::<IPlugViewContentScaleSupport>() {
            // SAFETY: it takes a number. The open window then asks for its new size.
            Some(inner) if self.is_attached.get() => unsafe { inner.setContentScaleFactor(scale) },
            _ => kResultOk,
        }
    }
}

/// nice-plug keeps its view for ever, and with it the window of a host that only lets go.
impl Drop for View {
    fn drop(&mut self) {
        // SAFETY: it takes nothing, and does nothing unless attached.
        unsafe { self.removed() };
    }
}
