//! A host's window on an X11 display, and a user in front of it.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};
use x11rb::connection::Connection;
use x11rb::protocol::Event;
use x11rb::protocol::xproto::{
    AtomEnum, ConfigureWindowAux, ConnectionExt, CreateWindowAux, EventMask, ImageFormat, PropMode, WindowClass,
};
use x11rb::rust_connection::RustConnection;
use x11rb::wrapper::ConnectionExt as _;

pub struct Screen {
    connection: RustConnection,
    pub window: u32,
    size: [u32; 2],
}

pub struct Picture {
    size: [u32; 2],
    /// Blue, green, red and a spare byte, row by row.
    bytes: Vec<u8>,
}

impl Screen {
    /// A window in the display's top left corner, on a desktop with this scale or none.
    pub fn new(scale: Option<f64>) -> Result<Self> {
        let (connection, screen) = x11rb::connect(None)?;
        let (window, root) = (connection.generate_id()?, connection.setup().roots[screen].root);
        let resources = scale.map_or(String::new(), |scale| format!("Xft.dpi:\t{}\n", 96.0 * scale));
        let (property, kind) = (AtomEnum::RESOURCE_MANAGER, AtomEnum::STRING);
        connection.change_property8(PropMode::REPLACE, root, property, kind, resources.as_bytes())?;
        let attributes =
            CreateWindowAux::new().override_redirect(1).background_pixel(0).event_mask(EventMask::KEY_PRESS);
        connection.create_window(0, window, root, 0, 0, 1, 1, 0, WindowClass::INPUT_OUTPUT, 0, &attributes)?;
        connection.map_window(window)?.check()?;
        Ok(Self { connection, window, size: [1, 1] })
    }

    pub fn resize(&mut self, size: [u32; 2]) -> Result<()> {
        self.size = size;
        let change = ConfigureWindowAux::new().width(size[0]).height(size[1]);
        Ok(self.connection.configure_window(self.window, &change)?.check()?)
    }

    pub fn set_shown(&self, is_shown: bool) -> Result<()> {
        let request =
            if is_shown { self.connection.map_window(self.window) } else { self.connection.unmap_window(self.window) };
        Ok(request?.check()?)
    }

    /// Of the windows that the plugin has put inside this one.
    pub fn child_sizes(&self) -> Result<Vec<[u32; 2]>> {
        let size = |&child| {
            let geometry = self.connection.get_geometry(child)?.reply()?;
            Ok([geometry.width.into(), geometry.height.into()])
        };
        self.connection.query_tree(self.window)?.reply()?.children.iter().map(size).collect()
    }

    /// The keys that have reached the host since the last call, each as its keysym.
    pub fn take_keys(&self) -> Result<Vec<u32>> {
        let mut keys = Vec::new();
        while let Some(event) = self.connection.poll_for_event()? {
            if let Event::KeyPress(key) = event {
                keys.push(self.connection.get_keyboard_mapping(key.detail, 1)?.reply()?.keysyms[0]);
            }
        }
        Ok(keys)
    }

    pub fn picture(&self) -> Result<Picture> {
        let [width, height] = self.size.map(|pixels| pixels as u16);
        let image = self.connection.get_image(ImageFormat::Z_PIXMAP, self.window, 0, 0, width, height, !0)?.reply()?;
        Ok(Picture { size: self.size, bytes: image.data })
    }

    /// Works the mouse and the keyboard with a line of `xdotool` commands.
    pub fn input(&self, commands: &str) -> Result<()> {
        ensure!(Command::new("xdotool").args(commands.split(' ')).status()?.success(), "xdotool failed");
        Ok(())
    }
}

impl Picture {
    /// How many pixels have this colour between two corners.
    pub fn count(&self, colour: [u8; 3], [left, top]: [u32; 2], [right, bottom]: [u32; 2]) -> usize {
        (top..bottom).map(|y| (left..right).filter(|&x| self.colour([x, y]) == colour).count()).sum()
    }

    /// Black outside the window.
    pub fn colour(&self, [x, y]: [u32; 2]) -> [u8; 3] {
        if x < self.size[0] && y < self.size[1] { self.rgb(y * self.size[0] + x) } else { [0; 3] }
    }

    fn rgb(&self, pixel: u32) -> [u8; 3] {
        let at = 4 * pixel as usize;
        [self.bytes[at + 2], self.bytes[at + 1], self.bytes[at]]
    }

    /// Writes `target/tmp/screenshots/NAME.png`, for people to look at.
    pub fn save(&self, name: &str) -> Result<()> {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("screenshots");
        fs::create_dir_all(&folder)?;
        let mut encoder =
            png::Encoder::new(File::create(folder.join(format!("{name}.png")))?, self.size[0], self.size[1]);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_compression(png::Compression::Fast);
        let pixels: Vec<_> = (0..self.size[0] * self.size[1]).map(|pixel| self.rgb(pixel)).collect();
        Ok(encoder.write_header()?.write_image_data(pixels.as_flattened())?)
    }
}
