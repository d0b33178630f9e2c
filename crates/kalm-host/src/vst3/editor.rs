//! A VST3 plugin's editor.

use std::{mem, ptr};

use anyhow::{Context, Result, ensure};
use vst3::ComPtr;
use vst3::Steinberg::Vst::{IEditControllerTrait, ViewType};
use vst3::Steinberg::{
    IPlugView, IPlugViewContentScaleSupport, IPlugViewContentScaleSupportTrait, IPlugViewTrait, ViewRect,
    kPlatformTypeHWND, kPlatformTypeX11EmbedWindowID, kResultOk,
};

use super::Vst3;
use super::callbacks::{pointer, size_of};
use crate::habits::{Frame, Habits, Size};
use crate::player::Edit;

// SAFETY, throughout: the view is the plugin's, this is the main thread, and the calls are in the format's order.
impl Vst3 {
    /// # Safety
    /// As for [`Track::open_editor`](crate::Track::open_editor).
    pub(crate) unsafe fn open_editor(&mut self, parent: usize, habits: Habits) -> Result<()> {
        let kind = if cfg!(windows) { kPlatformTypeHWND } else { kPlatformTypeX11EmbedWindowID };
        unsafe {
            self.view = ComPtr::from_raw(self.controller.createView(ViewType::kEditor));
            let (view, mut rect) = (self.view()?, mem::zeroed());
            ensure!(view.isPlatformTypeSupported(kind) == kResultOk);
            ensure!(view.setFrame(pointer(&self.callbacks)) == kResultOk);
            habits.scale.map(|scale| self.rescale_editor(scale)).transpose()?;
            ensure!(view.getSize(&mut rect) == kResultOk);
            self.frame().open(size_of(rect), habits);
            ensure!(view.attached(parent as _, kind) == kResultOk);
        }
        Ok(())
    }

    pub(crate) fn rescale_editor(&self, scale: f64) -> Result<()> {
        let view = self.view()?.cast::<IPlugViewContentScaleSupport>().context("the view takes no scale")?;
        ensure!(unsafe { view.setContentScaleFactor(scale as f32) } == kResultOk, "the view refuses the scale");
        Ok(())
    }

    /// Resizes the editor as nearly as it allows, and returns the size taken.
    pub(crate) fn resize_editor(&self, [width, height]: Size) -> Result<Size> {
        let (view, mut rect) = (self.view()?, ViewRect { left: 0, top: 0, right: width as i32, bottom: height as i32 });
        ensure!(unsafe { view.checkSizeConstraint(&mut rect) == kResultOk && view.onSize(&mut rect) == kResultOk });
        Ok(size_of(rect))
    }

    pub(crate) fn close_editor(&mut self) -> Result<()> {
        let view = self.view.take().context("the editor is closed")?;
        ensure!(unsafe { view.removed() == kResultOk && view.setFrame(ptr::null_mut()) == kResultOk });
        Ok(())
    }

    pub(crate) fn frame(&self) -> &Frame {
        &self.callbacks.frame
    }

    /// Lets the plugin do its main-thread work. On Windows that comes with the thread's messages instead.
    pub(crate) fn idle(&self) {
        self.callbacks.run_handlers();
    }

    pub(crate) fn take_edits(&self) -> Result<Vec<Edit>> {
        self.callbacks.take_edits()
    }

    fn view(&self) -> Result<&ComPtr<IPlugView>> {
        self.view.as_ref().context("the editor is closed")
    }
}
