//! A host's window on the Windows desktop. That is a C interface, hence the `unsafe`.

use std::ffi::c_void;
use std::fs::{self, File};
use std::path::Path;
use std::{mem, ptr, slice};

use anyhow::{Context, Result, ensure};
use windows_sys::Win32::Foundation::{HWND, RECT};
use windows_sys::Win32::Graphics::Gdi::{
    BITMAPINFO, BITMAPINFOHEADER, BitBlt, CreateCompatibleDC, CreateDIBSection, DIB_RGB_COLORS, DeleteDC, DeleteObject,
    GetDC, ReleaseDC, SRCCOPY, SelectObject,
};
use windows_sys::Win32::UI::WindowsAndMessaging::{
    CreateWindowExW, DestroyWindow, DispatchMessageW, GW_CHILD, GetClientRect, GetWindow, MoveWindow, PM_REMOVE,
    PeekMessageW, SetParent, TranslateMessage, WS_CLIPCHILDREN, WS_POPUP, WS_VISIBLE,
};
use windows_sys::w;

/// A host's window, with no frame, in the screen's top left corner.
pub struct Window(HWND);

pub struct Picture {
    size: [u32; 2],
    /// Row by row.
    pixels: Vec<[u8; 3]>,
}

impl Window {
    pub fn open() -> Result<Self> {
        let (style, none) = (WS_POPUP | WS_VISIBLE | WS_CLIPCHILDREN, ptr::null_mut());
        // SAFETY: the class is one of the system's, and the rest may be null.
        let handle = unsafe { CreateWindowExW(0, w!("STATIC"), w!(""), style, 0, 0, 1, 1, none, none, none, none) };
        ensure!(!handle.is_null(), "there is no window");
        Ok(Self(handle))
    }

    pub fn handle(&self) -> *mut c_void {
        self.0
    }

    pub fn resize(&self, [width, height]: [u32; 2]) -> Result<()> {
        // SAFETY: the window exists.
        ensure!(unsafe { MoveWindow(self.0, 0, 0, width as i32, height as i32, 1) } != 0);
        Ok(())
    }

    /// Moves the editor's window onto the desktop, over this one. Debian's Wine 8 shows no program's OpenGL in a child
    /// window: it copies each frame to an X11 drawable of 0.
    pub fn lift_editor(&self) -> Result<()> {
        // SAFETY: the window exists, and the other is checked.
        unsafe {
            let editor = GetWindow(self.0, GW_CHILD);
            ensure!(!editor.is_null(), "the editor is not in the host's window");
            ensure!(!SetParent(editor, ptr::null_mut()).is_null());
        }
        Ok(())
    }

    /// Some of what waits, since an editor that draws slowly always has more.
    pub fn dispatch_messages(&self) {
        for _ in 0..4 {
            // SAFETY: a message is plain data, which the system fills in.
            unsafe {
                let mut message = mem::zeroed();
                if PeekMessageW(&mut message, ptr::null_mut(), 0, 0, PM_REMOVE) != 0 {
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
            ensure!(GetClientRect(self.0, &mut area) != 0);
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
        unsafe { DestroyWindow(self.0) };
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
