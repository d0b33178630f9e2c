//! What a VST3 plugin can ask of this host.

use std::sync::Mutex;
use std::thread::{self, ThreadId};

use anyhow::{Result, ensure};
use vst3::Steinberg::Linux::{
    FileDescriptor, IEventHandler, IEventHandlerTrait, IRunLoop, IRunLoopTrait, ITimerHandler, TimerInterval,
};
use vst3::Steinberg::Vst::{IComponentHandler, IComponentHandlerTrait, ParamID, ParamValue};
use vst3::Steinberg::{
    IPlugFrame, IPlugFrameTrait, IPlugView, IPlugViewTrait, ViewRect, kNotImplemented, kResultFalse, kResultOk, tresult,
};
use vst3::{Class, ComPtr, ComRef, ComWrapper, Interface};

use crate::habits::{Frame, Size};
use crate::player::Edit;

pub struct Callbacks {
    pub frame: Frame,
    main_thread: ThreadId,
    /// Each with the thread that it came on.
    edits: Mutex<Vec<(Edit, ThreadId)>>,
    handlers: Mutex<Vec<(ComPtr<IEventHandler>, FileDescriptor)>>,
}

impl Class for Callbacks {
    type Interfaces = (IComponentHandler, IPlugFrame, IRunLoop);
}

/// One of the interfaces above, lent.
pub fn pointer<I: Interface>(callbacks: &ComWrapper<Callbacks>) -> *mut I {
    callbacks.as_com_ref().map_or(std::ptr::null_mut(), |interface| interface.as_ptr())
}

pub fn size_of(rect: ViewRect) -> Size {
    [rect.right - rect.left, rect.bottom - rect.top].map(|length| length as u32)
}

impl Callbacks {
    pub fn new() -> ComWrapper<Self> {
        let (frame, edits, handlers) = Default::default();
        ComWrapper::new(Self { frame, main_thread: thread::current().id(), edits, handlers })
    }

    /// It fails if any came on another thread than the main one, which VST3 forbids.
    pub fn take_edits(&self) -> Result<Vec<Edit>> {
        let edits = std::mem::take(&mut *self.edits.lock().unwrap());
        ensure!(edits.iter().all(|(_, thread)| *thread == self.main_thread), "an edit came on the wrong thread");
        Ok(edits.into_iter().map(|(edit, _)| edit).collect())
    }

    /// Calls every handler without polling, since Kalm's sockets never block.
    pub fn run_handlers(&self) {
        let handlers = self.handlers.lock().unwrap().clone();
        for (handler, socket) in handlers {
            // SAFETY: this is the main thread, and the handler is registered.
            unsafe { handler.onFDIsSet(socket) };
        }
    }

    fn note(&self, edit: Edit) -> tresult {
        self.edits.lock().unwrap().push((edit, thread::current().id()));
        kResultOk
    }
}

impl IComponentHandlerTrait for Callbacks {
    unsafe fn beginEdit(&self, _: ParamID) -> tresult {
        self.note(Edit::Begin)
    }

    unsafe fn performEdit(&self, _: ParamID, value: ParamValue) -> tresult {
        self.note(Edit::Value(value))
    }

    unsafe fn endEdit(&self, _: ParamID) -> tresult {
        self.note(Edit::End)
    }

    unsafe fn restartComponent(&self, _: i32) -> tresult {
        kResultOk
    }
}

impl IPlugFrameTrait for Callbacks {
    /// Tells the view its new size before it answers, as the format's documentation has it.
    unsafe fn resizeView(&self, view: *mut IPlugView, rect: *mut ViewRect) -> tresult {
        // SAFETY: the plugin passes its view, and a rectangle.
        unsafe {
            match ComRef::from_raw(view) {
                Some(view) if self.frame.request(size_of(*rect)) => view.onSize(rect),
                _ => kResultFalse,
            }
        }
    }
}

impl IRunLoopTrait for Callbacks {
    unsafe fn registerEventHandler(&self, handler: *mut IEventHandler, socket: FileDescriptor) -> tresult {
        // SAFETY: the plugin passes its handler.
        let handler = unsafe { ComRef::from_raw(handler) }.map(|handler| (handler.to_com_ptr(), socket));
        self.handlers.lock().unwrap().extend(handler);
        kResultOk
    }

    unsafe fn unregisterEventHandler(&self, handler: *mut IEventHandler) -> tresult {
        self.handlers.lock().unwrap().retain(|(other, _)| other.as_ptr() != handler);
        kResultOk
    }

    unsafe fn registerTimer(&self, _: *mut ITimerHandler, _: TimerInterval) -> tresult {
        kNotImplemented
    }

    unsafe fn unregisterTimer(&self, _: *mut ITimerHandler) -> tresult {
        kNotImplemented
    }
}
