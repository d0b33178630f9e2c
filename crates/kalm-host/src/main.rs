//! The demo: plays an echo scene through a CLAP bundle, and writes what went in and what came out.

use std::path::PathBuf;
use std::{env, fs};

use anyhow::{Context, Result, bail};
use kalm_host::{Plugin, Scene, write_wav};
use kalm_sim::{echo_removed_db, span, voice_kept_db};

const RATE: f64 = Scene::DEMO_RATE;
const BLOCK: usize = 256;
const SECONDS: f64 = Scene::DEMO_SECONDS;
/// Measuring starts here, after learning.
const LEARNED_SECONDS: f64 = 5.0;
const VOICE_SECONDS: f64 = Scene::DEMO_VOICE_SECONDS;

fn main() -> Result<()> {
    let arguments: Vec<PathBuf> = env::args_os().skip(1).map(PathBuf::from).collect();
    let [bundle, folder] = arguments.as_slice() else { bail!("usage: kalm-host CLAP_BUNDLE OUTPUT_FOLDER") };

    let scene = Scene::demo();
    let (after, latency) = Plugin::load(bundle)?.cancel(&scene, RATE, BLOCK)?;

    fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
    for (name, signal) in [("before", &scene.mic), ("after", &after), ("far", &scene.far), ("voice", &scene.voice)] {
        let path = folder.join(name).with_extension("wav");
        write_wav(&path, signal, RATE).with_context(|| format!("cannot write {}", path.display()))?;
    }

    let (alone, both) = (span(LEARNED_SECONDS, VOICE_SECONDS, RATE), span(VOICE_SECONDS, SECONDS, RATE));
    let removed_db = echo_removed_db(&scene.mic[alone.clone()], &after[alone]);
    let [voice_before_db, voice_after_db] =
        [&scene.mic, &after].map(|signal| voice_kept_db(&scene.voice[both.clone()], &signal[both.clone()]));
    println!("Played {SECONDS} s of a simulated room through {}", bundle.display());
    println!("  Echo removed     {removed_db:.1} dB   (loudspeakers alone, {LEARNED_SECONDS} to {VOICE_SECONDS} s)");
    println!("  Voice over echo  {voice_after_db:.1} dB   (both at once; {voice_before_db:.1} dB before)");
    println!("  Latency          {:.1} ms", 1000.0 * latency as f64 / RATE);
    println!("Listen to before.wav and after.wav in {}", folder.display());
    Ok(())
}
