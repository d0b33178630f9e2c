//! A host's window on the Windows desktop. That is a C interface, hence the `unsafe`.

use std::cell::RefCell;
use std::ffi::c_void;
use std::fs::{self, File};
use std::path::Path;
use std::{mem, ptr, slice};

use anyhow::{Context, Result, ensure};
use windows_sys::Win32::Foundation::{HWND, RECT};
use windows_sys::Win32::Graphics::Gdi::{
    BITMAPINFO, BITMAPINFOHEADER, BitBlt, CreateCompatibleDC, CreateDIBSection, DIB_RGB_COLORS, DeleteDC, DeleteObject,
    GetDC, RDW_INVALIDATE, RDW_UPDATENOW, RedrawWindow, ReleaseDC, SRCCOPY, SelectObject,
};
use windows_sys::Win32::UI::Input::KeyboardAndMouse::VIRTUAL_KEY;
use windows_sys::Win32::UI::WindowsAndMessaging::{
    CreateWindowExW, DestroyWindow, DispatchMessageW, GW_CHILD, GetClientRect, GetWindow, MSG, MoveWindow, PM_REMOVE,
    PeekMessageW, PostMessageW, SendMessageW, SetParent, SetProcessDPIAware, TranslateMessage, WM_KEYDOWN, WM_KEYUP,
    WM_LBUTTONDOWN, WM_LBUTTONUP, WM_MOUSEMOVE, WS_CLIPCHILDREN, WS_POPUP, WS_VISIBLE,
};
use windows_sys::w;

/// A host's window, with no frame, in the screen's top left corner.
pub struct Window {
    handle: HWND,
    /// Those that were pressed, and addressed to this window.
    keys: RefCell<Vec<VIRTUAL_KEY>>,
}

pub struct Picture {
    size: [u32; 2],
    /// Row by row.
    pixels: Vec<[u8; 3]>,
}

/// As a modern host does, so that Windows does not stretch its windows.
pub fn scale_by_ourselves() {
    // SAFETY: it takes nothing.
    unsafe { SetProcessDPIAware() };
}

impl Window {
    pub fn open() -> Result<Self> {
        let (style, none) = (WS_POPUP | WS_VISIBLE | WS_CLIPCHILDREN, ptr::null_mut());
        // SAFETY: the class is one of the system's, and the rest may be null.
        let handle = unsafe { CreateWindowExW(0, w!("STATIC"), w!(""), style, 0, 0, 1, 1, none, none, none, none) };
        ensure!(!handle.is_null(), "there is no window");
        Ok(Self { handle, keys: RefCell::default() })
    }

    pub fn handle(&self) -> *mut c_void {
        self.handle
    }

    pub fn resize(&self, [width, height]: [u32; 2]) -> Result<()> {
        // SAFETY: the window exists.
        ensure!(unsafe { MoveWindow(self.handle, 0, 0, width as i32, height as i32, 1) } != 0);
        Ok(())
    }

    /// Moves the editor's window onto the desktop, over this one. Debian's Wine 8 shows no program's OpenGL in a child
    /// window: it copies each frame to an X11 drawable of 0.
    pub fn lift_editor(&self) -> Result<()> {
        ensure!(!self.editor().is_null(), "the editor is not in the host's window");
        // SAFETY: the window exists.
        ensure!(!unsafe { SetParent(self.editor(), ptr::null_mut()) }.is_null());
        Ok(())
    }

    /// Null once it is lifted. The system refuses calls on that.
    fn editor(&self) -> HWND {
        // SAFETY: the window exists.
        unsafe { GetWindow(self.handle, GW_CHILD) }
    }

    pub fn editor_size(&self) -> [u32; 2] {
        let mut area = RECT::default();
        // SAFETY: the answer goes into a rectangle.
        unsafe { GetClientRect(self.editor(), &mut area) };
        [area.right as u32, area.bottom as u32]
    }

    /// Has the editor draw a frame now.
    pub fn draw_editor(&self) {
        // SAFETY: with no area it draws the whole window.
        unsafe { RedrawWindow(self.editor(), ptr::null(), ptr::null_mut(), RDW_INVALIDATE | RDW_UPDATENOW) };
    }

    /// Moves the pointer to a pixel of the editor, and presses or releases the button there.
    pub fn mouse(&self, [x, y]: [isize; 2], is_down: bool) {
        for message in [WM_MOUSEMOVE, if is_down { WM_LBUTTONDOWN } else { WM_LBUTTONUP }] {
            // SAFETY: these messages hold only numbers.
            unsafe { SendMessageW(self.editor(), message, 0, y << 16 | x) };
        }
    }

    /// Queues a key for the editor, as the system does while that has the focus.
    pub fn press(&self, key: VIRTUAL_KEY) {
        for message in [WM_KEYDOWN, WM_KEYUP] {
            // SAFETY: these messages hold only numbers.
            unsafe { PostMessageW(self.editor(), message, key.into(), 0) };
        }
    }

    pub fn keys(&self) -> Vec<VIRTUAL_KEY> {
        self.keys.borrow().clone()
    }

    /// Some of what waits, since an editor that draws slowly always has more.
    pub fn dispatch_messages(&self) {
        for _ in 0..4 {
            // SAFETY: a message is plain data, which the system fills in.
            unsafe {
                let mut message: MSG = mem::zeroed();
                if PeekMessageW(&mut message, ptr::null_mut(), 0, 0, PM_REMOVE) != 0 {
                    if (message.hwnd, message.message) == (self.handle, WM_KEYDOWN) {
                        self.keys.borrow_mut().push(message.wParam as VIRTUAL_KEY);
                    }
                    TranslateMessage(&message);
                    DispatchMessageW(&message);
                }
            }
        }
    }

    /// Taken from the screen, since the window's own picture lacks what OpenGL draws.
    pub fn picture(&self) -> Result<Picture> {
        // SAFETY: the bitmap holds `width * height` pixels of four bytes, which are copied before it is deleted.
        unsafe {
            let mut area = RECT::default();
            ensure!(GetClientRect(self.handle, &mut area) != 0);
            let (width, height) = (area.right, area.bottom);
            let top_down = BITMAPINFOHEADER {
                biSize: size_of::<BITMAPINFOHEADER>() as u32,
                biWidth: width,
                biHeight: -height,
                biPlanes: 1,
                biBitCount: 32,
                ..Default::default()
            };
            let (format, mut bits) = (BITMAPINFO { bmiHeader: top_down, ..Default::default() }, ptr::null_mut());
            let screen = GetDC(ptr::null_mut());
            let copy = CreateCompatibleDC(screen);
            let bitmap = CreateDIBSection(screen, &format, DIB_RGB_COLORS, &mut bits, ptr::null_mut(), 0);
            ensure!(!bitmap.is_null());
            SelectObject(copy, bitmap);
            ensure!(BitBlt(copy, 0, 0, width, height, screen, 0, 0, SRCCOPY) != 0);
            let pixels = slice::from_raw_parts(bits.cast::<[u8; 4]>(), (width * height) as usize);
            let pixels = pixels.iter().map(|&[blue, green, red, _]| [red, green, blue]).collect();
            DeleteDC(copy);
            DeleteObject(bitmap);
            ReleaseDC(ptr::null_mut(), screen);
            Ok(Picture { size: [width as u32, height as u32], pixels })
        }
    }
}

impl Drop for Window {
    fn drop(&mut self) {
        // SAFETY: the window exists.
        unsafe { DestroyWindow(self.handle) };
    }
}

impl Picture {
    pub fn colour(&self, [x, y]: [u32; 2]) -> [u8; 3] {
        self.pixels[(y * self.size[0] + x) as usize]
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        fs::create_dir_all(path.parent().context("the picture has no folder")?)?;
        let mut encoder = png::Encoder::new(File::create(path)?, self.size[0], self.size[1]);
        encoder.set_color(png::ColorType::Rgb);
        Ok(encoder.write_header()?.write_image_data(self.pixels.as_flattened())?)
    }
}
