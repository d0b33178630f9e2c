//! A filter's properties, read and clicked as OBS's window does.

use std::ffi::{c_char, c_int};

use crate::libobs::{Pointer, Source, c, text};

pub struct Page(pub Pointer);

impl Page {
    pub fn of(filter: &Source) -> Self {
        Self(obs!(obs_source_properties(filter.0) -> Pointer))
    }

    fn get(&self, key: &str) -> Pointer {
        let property = obs!(obs_properties_get(self.0, c(key).as_ptr()) -> Pointer);
        assert!(!property.is_null(), "no {key}");
        property
    }

    /// From the top down.
    pub fn keys(&self) -> Vec<String> {
        let next = |&(mut property): &Pointer| obs!(obs_property_next(&raw mut property) -> bool).then_some(property);
        let properties = std::iter::successors(Some(obs!(obs_properties_first(self.0) -> Pointer)), next);
        properties.map(|property| text(obs!(obs_property_name(property) -> *const c_char))).collect()
    }

    /// Empty if it is hidden.
    pub fn text(&self, key: &str) -> String {
        let is_visible = obs!(obs_property_visible(self.get(key)) -> bool);
        if is_visible { text(obs!(obs_property_long_description(self.get(key)) -> *const c_char)) } else { "".into() }
    }

    /// The number that the text starts with.
    pub fn figure(&self, key: &str) -> f32 {
        self.text(key).split(' ').next().unwrap().replace('−', "-").parse().unwrap()
    }

    pub fn is_warning(&self, key: &str) -> bool {
        obs!(obs_property_text_info_type(self.get(key)) -> c_int) == 1
    }

    /// The values of a list.
    pub fn choices(&self, key: &str) -> Vec<String> {
        let indices = 0..obs!(obs_property_list_item_count(self.get(key)) -> usize);
        indices.map(|index| text(obs!(obs_property_list_item_string(self.get(key), index) -> *const c_char))).collect()
    }

    /// Returns whether the page is to be drawn again.
    pub fn click(&self, key: &str) -> bool {
        obs!(obs_property_button_clicked(self.get(key), std::ptr::null::<()>()) -> bool)
    }
}

impl Drop for Page {
    fn drop(&mut self) {
        obs!(obs_properties_destroy(self.0));
    }
}
