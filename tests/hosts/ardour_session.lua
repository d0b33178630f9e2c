-- Makes a session with Kalm on a mic track, and a loudspeaker track on its sidechain. Only the mic reaches the master.
local folder, mic_channels = os.getenv("SESSION_FOLDER"), tonumber(os.getenv("MIC_CHANNELS"))

assert(AudioEngine:set_backend("None (Dummy)", "", ""))
assert(create_session(folder, "take", 48000))

-- Ardour 9 takes an empty pointer for no group, and crashes on nil. Earlier versions cannot make one.
local has_empty_group, empty_group = pcall(ARDOUR.RouteGroup)
local group = has_empty_group and empty_group or nil

local function new_track(name, channels)
  local last = ARDOUR.PresentationInfo.max_order
  local track = Session:new_audio_track(channels, 2, group, 1, name, last, ARDOUR.TrackMode.Normal, false):front()
  -- Ardour connects a new track on another thread.
  ARDOUR.LuaAPI.usleep(1000000)
  return track
end
local mic, far = new_track("mic", mic_channels), new_track("far", 2)

local kalm = ARDOUR.LuaAPI.new_plugin(Session, "Kalm", ARDOUR.PluginType.VST3, "")
assert(not kalm:isnil(), "Ardour has not found Kalm")
assert(mic:add_processor_by_index(kalm, 0, nil, true) == 0)
mic:add_sidechain(kalm)
local sidechain = kalm:to_insert():sidechain_input()
far:output():disconnect_all(nil)
for channel = 0, sidechain:n_ports():n_audio() - 1 do
  assert(sidechain:audio(channel):connect(far:output():audio(channel):name()) == 0)
end
print("sidechain channels", sidechain:n_ports():n_audio())

assert(Session:save_state("", false, false, false, false, false) == 0)
close_session()
