-- Opens a session, and saves it again.
assert(AudioEngine:set_backend("None (Dummy)", "", ""))
assert(load_session(os.getenv("SESSION_FOLDER"), "take"))
ARDOUR.LuaAPI.usleep(1000000)
assert(Session:save_state("", false, false, false, false, false) == 0)
close_session()
