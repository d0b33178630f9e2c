//! PipeWire's encoding of values, the pod: a size, a type, and a body that is padded to eight bytes.

use super::ffi::*;
use crate::options::Value;

const HEADER: usize = size_of::<spa_pod>();

fn pod(kind: u32, body: &[u8]) -> Vec<u8> {
    let mut bytes = [&(body.len() as u32).to_ne_bytes(), &kind.to_ne_bytes(), body].concat();
    bytes.resize(bytes.len().next_multiple_of(HEADER), 0);
    bytes
}

fn string(text: &str) -> Vec<u8> {
    pod(SPA_TYPE_String, &[text.as_bytes(), &[0]].concat())
}

fn encode(value: &Value) -> Vec<u8> {
    match value {
        Value::Flag(flag) => pod(SPA_TYPE_Bool, &u32::from(*flag).to_ne_bytes()),
        Value::Number(number) => pod(SPA_TYPE_Float, &number.to_ne_bytes()),
        Value::Text(text) => string(text),
    }
}

/// One entry of a node's parameters.
pub fn parameter(key: &str, value: &Value) -> Vec<u8> {
    [string(key), encode(value)].concat()
}

/// The object that describes such an entry.
pub fn description(key: &str, description: &str, value: &Value) -> Vec<u8> {
    let properties = [
        (SPA_PROP_INFO_name, string(key)),
        (SPA_PROP_INFO_description, string(description)),
        (SPA_PROP_INFO_type, encode(value)),
        (SPA_PROP_INFO_params, encode(&Value::Flag(true))),
    ];
    let mut body = [SPA_TYPE_OBJECT_PropInfo, SPA_PARAM_PropInfo].map(u32::to_ne_bytes).concat();
    for (key, value) in properties {
        let no_flags = 0;
        body.extend([key, no_flags].map(u32::to_ne_bytes).concat().into_iter().chain(value));
    }
    pod(SPA_TYPE_Object, &body)
}

/// The entries in the body of a node's parameters, as text. It stops where the body makes no sense.
pub fn parameters(mut body: &[u8]) -> Vec<(String, String)> {
    let mut next = || {
        let word = |at: usize| Some(u32::from_ne_bytes(*body.get(at..)?.first_chunk()?));
        let (size, kind) = (word(0)? as usize, word(4)?);
        let text = text(kind, body.get(HEADER..)?.get(..size)?);
        body = body.get(HEADER + size.next_multiple_of(HEADER)..).unwrap_or_default();
        Some(text.unwrap_or_else(|| "(another kind of value)".into()))
    };
    std::iter::from_fn(|| Some((next()?, next()?))).collect()
}

fn text(kind: u32, body: &[u8]) -> Option<String> {
    #[allow(non_upper_case_globals)]
    Some(match kind {
        SPA_TYPE_Bool => (u32::from_ne_bytes(*body.first_chunk()?) != 0).to_string(),
        SPA_TYPE_Int => i32::from_ne_bytes(*body.first_chunk()?).to_string(),
        SPA_TYPE_Long => i64::from_ne_bytes(*body.first_chunk()?).to_string(),
        SPA_TYPE_Float => f32::from_ne_bytes(*body.first_chunk()?).to_string(),
        SPA_TYPE_Double => f64::from_ne_bytes(*body.first_chunk()?).to_string(),
        SPA_TYPE_String => String::from_utf8_lossy(body.strip_suffix(&[0])?).into_owned(),
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parameters_are_read_back_and_a_body_that_is_cut_short_gives_those_that_are_whole() {
        let values = [("a", Value::Flag(true)), ("eight ch", Value::Number(2.5)), ("", Value::Text("off".into()))];
        let mut body = values.map(|(key, value)| parameter(key, &value)).concat();
        body.extend([string("n"), pod(SPA_TYPE_Int, &500_i32.to_ne_bytes()), string("x"), pod(99, &[1])].concat());
        let expected =
            [("a", "true"), ("eight ch", "2.5"), ("", "off"), ("n", "500"), ("x", "(another kind of value)")];
        let expected = expected.map(|(key, value)| (key.to_owned(), value.to_owned()));
        assert_eq!(parameters(&body), expected);
        assert!((0..body.len()).all(|length| expected.starts_with(&parameters(&body[..length]))));
    }
}
