//! The Windows archive, unpacked in `KALM_RELEASE` and installed, as `cargo xtask test-windows` leaves it.
#![cfg(windows)]

mod desktop;
mod editor;
mod installer;

use std::ffi::{CStr, c_char};
use std::os::windows::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use kalm_host::{Api, Plugin, Scene, Vst3, write_wav};
use kalm_sim::{echo_removed_db, span, voice_kept_db};

const RATE: f64 = Scene::DEMO_RATE;
const BLOCK: usize = 256;

fn path_from(variable: &str) -> Result<PathBuf> {
    env::var_os(variable).map(PathBuf::from).with_context(|| format!("{variable} is not set"))
}

/// Where the CLAP and VST3 specifications have hosts look: for everyone's plugins after the installer, else the user's.
fn installed(api: Api) -> Result<PathBuf> {
    let common = match env::var_os("KALM_INSTALLER") {
        Some(_) => path_from("CommonProgramFiles")?,
        None => path_from("LOCALAPPDATA")?.join(r"Programs\Common"),
    };
    Ok(common.join(match api {
        Api::Clap => r"CLAP\Kalm.clap",
        Api::Vst3 => r"VST3\Kalm.vst3\Contents\x86_64-win\Kalm.vst3",
    }))
}

fn installed_clap() -> Result<Plugin> {
    Plugin::load(&installed(Api::Clap)?)
}

/// `output` is in step with the mic. The spans and the bounds are those of the Linux hosts.
fn assert_cancels(what: &str, scene: &Scene, output: &[f32]) {
    let (alone, both) = (span(5.0, 10.0, RATE), span(10.0, 15.0, RATE));
    let removed_db = echo_removed_db(&scene.mic[alone.clone()], &output[alone]);
    let kept_db = voice_kept_db(&scene.voice[both.clone()], &output[both]);
    println!("{what}: echo removed {removed_db:.1} dB, voice kept {kept_db:.1} dB");
    assert!(removed_db > 30.0 && kept_db > 15.0);
}

#[test]
#[ignore = "needs the installed archive"]
fn the_installed_clap_cancels() -> Result<()> {
    let scene = Scene::demo();
    assert_cancels("CLAP", &scene, &installed_clap()?.cancel(&scene, RATE, BLOCK)?.0);
    Ok(())
}

#[test]
#[ignore = "needs the installed archive"]
fn the_installed_vst3_cancels() -> Result<()> {
    let (scene, plugin) = (Scene::demo(), Vst3::start(&installed(Api::Vst3)?, RATE, BLOCK)?);
    assert_cancels("VST3", &scene, &plugin.play(&scene.mic, &scene.far)?[plugin.latency_samples()..]);
    Ok(())
}

#[test]
#[ignore = "needs the installed archive"]
fn the_installed_obs_filter_binds_to_obs_dll_and_cancels() -> Result<()> {
    type Play = unsafe extern "C" fn(*const u16, *mut f32, *const f32, usize) -> *const c_char;
    let module = path_from("ProgramData")?.join(r"obs-studio\plugins\kalm\bin\64bit\kalm.dll");
    let module: Vec<u16> = module.as_os_str().encode_wide().chain([0]).collect();
    let scene = Scene::demo();
    let mut audio = scene.mic.clone();
    // SAFETY: this is `obs.c`, whose function has that type. Both signals have the scene's length.
    let status = unsafe {
        let obs = libloading::Library::new("obs.dll")?;
        let status =
            obs.get::<Play>(b"stand_in_play")?(module.as_ptr(), audio.as_mut_ptr(), scene.far.as_ptr(), audio.len());
        ensure!(!status.is_null(), "the module did not load, or did not listen to the desktop");
        CStr::from_ptr(status).to_string_lossy().into_owned()
    };
    assert!(status.contains("Cancelling echo"), "{status}");
    assert_cancels("OBS filter", &scene, &audio);
    Ok(())
}

#[test]
#[ignore = "needs the installed archive"]
fn the_command_gives_the_claps_samples_under_any_name() -> Result<()> {
    assert_command_gives_the_claps_samples(&path_from("KALM_RELEASE")?.join("kalm.exe"))
}

fn assert_command_gives_the_claps_samples(program: &Path) -> Result<()> {
    let (release, scene) = (path_from("KALM_RELEASE")?, Scene::demo());
    let folder = release.join("мои записи");
    fs::create_dir_all(&folder)?;
    let [mic, far, clean] = ["микрофон 1.wav", "スピーカー 🔊.wav", "نظيف take.wav"].map(|name| folder.join(name));
    write_wav(&mic, &scene.mic, RATE)?;
    write_wav(&far, &scene.far, RATE)?;
    let output = Command::new(program).arg("cancel").arg(mic).arg("--far").arg(far).arg("-o").arg(&clean).output()?;
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert!(String::from_utf8(output.stdout)?.contains("نظيف take.wav"));
    let samples = hound::WavReader::open(clean)?.samples().collect::<Result<Vec<f32>, _>>()?;
    assert_cancels("Command", &scene, &samples);
    assert!(samples == installed_clap()?.cancel(&scene, RATE, BLOCK)?.0);
    Ok(())
}

#[test]
#[ignore = "needs the installed archive"]
fn the_command_reads_recordings_and_replaces_its_output() -> Result<()> {
    let release = path_from("KALM_RELEASE")?;
    // Track 2 is 0.1 s of FLAC at 16 kHz, which starts 50 ms in. Track 3 is Opus.
    for name in ["obs.mkv", "obs.mp4"] {
        let recording = env::current_dir()?.join(r"..\kalm-cli\tests\fixtures").join(name);
        let mut command = Command::new(release.join("kalm.exe"));
        command.arg("cancel").arg(recording).args("--mic-track 2 --far-track 3 -o clean.wav".split(' '));
        let output = command.current_dir(&release).output()?;
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        assert_eq!(hound::WavReader::open(release.join("clean.wav"))?.duration(), 2400);
    }
    Ok(())
}

#[test]
#[ignore = "needs the installed archive"]
fn the_archive_has_the_licences_of_its_windows_crates() -> Result<()> {
    let notice = fs::read_to_string(path_from("KALM_RELEASE")?.join("THIRD-PARTY-LICENSES.txt"))?;
    assert!(notice.contains("windows-sys v") && notice.contains("opus-pure v") && !notice.contains("x11rb v"));
    Ok(())
}
