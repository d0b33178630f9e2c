// A stand-in for OBS's obs.dll: all that the filter imports, with one mono mic, one desktop source and no settings.
// It is compiled against libobs's own headers, so the signatures and layouts are those of OBS on Windows.

#include <stdio.h>
#include <string.h>

// First, since the aliases that libobs gives the SSE intrinsics would clash with the ones in here.
#include <windows.h>

#include <obs.h>
#include <util/platform.h>

enum { RATE = 48000, PACKET = 480, LONGEST_STATUS = 1024 };

struct obs_source {
    const char *name, *id;
};

static struct obs_source mic = {"Mic", "wasapi_input_capture"}, desktop = {"Desktop", "wasapi_output_capture"},
                         filter = {"Kalm", "kalm_echo_canceller"};
static struct obs_source_info type;
static signal_callback_t on_source_create;
static obs_source_audio_capture_t capture;
static void *capture_data;
static char status[LONGEST_STATUS];

void blog(int level, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    puts("");
}

void obs_register_source_s(const struct obs_source_info *info, size_t size) { memcpy(&type, info, size); }

bool obs_get_audio_info(struct obs_audio_info *info) {
    *info = (struct obs_audio_info){RATE, SPEAKERS_MONO};
    return true;
}

// Only `source_create` is ever sent, with the source as its call data.
void signal_handler_connect(signal_handler_t *handler, const char *signal, signal_callback_t callback, void *data) {
    if (!strcmp(signal, "source_create"))
        on_source_create = callback;
}

bool calldata_get_data(const calldata_t *call, const char *name, void *out, size_t size) {
    memcpy(out, &call, sizeof call);
    return true;
}

void obs_source_add_audio_capture_callback(obs_source_t *source, obs_source_audio_capture_t callback, void *data) {
    if (source == &desktop)
        capture = callback, capture_data = data;
}

void obs_source_remove_audio_capture_callback(obs_source_t *source, obs_source_audio_capture_t callback, void *data) {
    capture = NULL;
}

// A property is its key.
obs_property_t *obs_properties_get(obs_properties_t *page, const char *key) { return (obs_property_t *)key; }

void obs_property_set_long_description(obs_property_t *key, const char *text) {
    if (!strcmp((const char *)key, "status"))
        snprintf(status, sizeof status, "%s", text);
}

const char *obs_source_get_name(const obs_source_t *source) { return source->name; }
const char *obs_source_get_unversioned_id(const obs_source_t *source) { return source->id; }
uint32_t obs_source_get_output_flags(const obs_source_t *source) { return OBS_SOURCE_AUDIO; }
bool obs_source_enabled(const obs_source_t *source) { return true; }
obs_source_t *obs_filter_get_parent(const obs_source_t *source) { return &mic; }
const char *obs_data_get_string(obs_data_t *data, const char *key) { return ""; }
double obs_data_get_double(obs_data_t *data, const char *key) { return 0; }

// The clock stands still, far from the packets' timestamps.
uint64_t os_gettime_ns(void) { return 1ull << 60; }

bool os_sleepto_ns(uint64_t time) {
    Sleep(20);
    return true;
}

// The rest has nothing to do.
void bfree(void *memory) {}
audio_t *obs_get_audio(void) { return NULL; }
bool audio_output_connect(audio_t *mixer, size_t track, const struct audio_convert_info *conversion,
                          audio_output_callback_t callback, void *data) {
    return true;
}
void audio_output_disconnect(audio_t *mixer, size_t track, audio_output_callback_t callback, void *data) {}
obs_hotkey_id obs_hotkey_register_source(obs_source_t *source, const char *name, const char *description,
                                         obs_hotkey_func callback, void *data) {
    return 0;
}
void obs_hotkey_unregister(obs_hotkey_id id) {}
void calldata_set_data(calldata_t *call, const char *name, const void *value, size_t size) {}
proc_handler_t *obs_get_proc_handler(void) { return NULL; }
bool proc_handler_call(proc_handler_t *handler, const char *name, calldata_t *call) { return false; }
const char *obs_source_get_display_name(const char *kind) { return NULL; }
int64_t obs_source_get_sync_offset(const obs_source_t *source) { return 0; }
enum obs_monitoring_type obs_source_get_monitoring_type(const obs_source_t *source) { return OBS_MONITORING_TYPE_NONE; }
void obs_source_output_audio(obs_source_t *source, const struct obs_source_audio *audio) {}
void obs_source_update_properties(obs_source_t *source) {}
obs_data_t *obs_data_create(void) { return NULL; }
obs_data_array_t *obs_data_array_create(void) { return NULL; }
size_t obs_data_array_push_back(obs_data_array_t *array, obs_data_t *data) { return 0; }
void obs_data_array_release(obs_data_array_t *array) {}
void obs_data_set_array(obs_data_t *data, const char *key, obs_data_array_t *array) {}
signal_handler_t *obs_get_signal_handler(void) { return NULL; }
signal_handler_t *obs_source_get_signal_handler(const obs_source_t *source) { return NULL; }
void signal_handler_disconnect(signal_handler_t *handler, const char *signal, signal_callback_t callback, void *data) {}
obs_data_t *obs_source_get_settings(const obs_source_t *source) { return NULL; }
void obs_source_enum_filters(obs_source_t *source, obs_source_enum_proc_t callback, void *data) {}
obs_weak_source_t *obs_source_get_weak_source(obs_source_t *source) { return NULL; }
obs_source_t *obs_weak_source_get_source(obs_weak_source_t *weak) { return NULL; }
void obs_weak_source_release(obs_weak_source_t *weak) {}
void obs_source_release(obs_source_t *source) {}
void *obs_obj_get_data(void *object) { return NULL; }
void obs_data_release(obs_data_t *data) {}
void obs_data_set_string(obs_data_t *data, const char *key, const char *value) {}
void obs_data_set_double(obs_data_t *data, const char *key, double value) {}
void obs_data_set_default_string(obs_data_t *data, const char *key, const char *value) {}
bool obs_data_get_bool(obs_data_t *data, const char *key) { return true; }
void obs_data_set_default_bool(obs_data_t *data, const char *key, bool value) {}
void obs_data_set_default_int(obs_data_t *data, const char *key, long long value) {}
obs_properties_t *obs_properties_create(void) { return NULL; }
void obs_properties_set_param(obs_properties_t *page, void *data, void (*destroy)(void *)) {}
void *obs_properties_get_param(obs_properties_t *page) { return NULL; }
obs_property_t *obs_properties_add_list(obs_properties_t *page, const char *key, const char *label,
                                        enum obs_combo_type kind, enum obs_combo_format format) {
    return NULL;
}
obs_property_t *obs_properties_add_bool(obs_properties_t *page, const char *key, const char *label) { return NULL; }
obs_property_t *obs_properties_add_int_slider(obs_properties_t *page, const char *key, const char *label, int least,
                                              int most, int step) {
    return NULL;
}
obs_property_t *obs_properties_add_text(obs_properties_t *page, const char *key, const char *label,
                                        enum obs_text_type kind) {
    return NULL;
}
obs_property_t *obs_properties_add_button2(obs_properties_t *page, const char *key, const char *label,
                                           obs_property_clicked_t callback, void *data) {
    return NULL;
}
void obs_property_list_clear(obs_property_t *list) {}
size_t obs_property_list_add_string(obs_property_t *list, const char *label, const char *value) { return 0; }
void obs_property_int_set_suffix(obs_property_t *number, const char *suffix) {}
void obs_property_set_visible(obs_property_t *property, bool is_visible) {}
void obs_property_text_set_info_type(obs_property_t *text, enum obs_text_info_type kind) {}

// Loads the module and plays `frames` through its filter. Returns the status on the filter's page, or null if the
// module does not load or does not listen. `audio` goes in as the mic and comes out cleaned, but for what is still held.
const char *stand_in_play(const wchar_t *path, float *audio, float *reference, size_t frames) {
    HMODULE module = LoadLibraryW(path);
    bool (*load)(void) = module ? (bool (*)(void))GetProcAddress(module, "obs_module_load") : NULL;
    if (!load || !load() || strcmp(type.id, filter.id))
        return NULL;
    on_source_create(NULL, (calldata_t *)&mic);
    on_source_create(NULL, (calldata_t *)&desktop);
    void *data = type.create(NULL, &filter);
    if (!capture)
        return NULL;

    for (size_t start = 0, cleaned = 0; start + PACKET <= frames; start += PACKET) {
        uint64_t timestamp = (RATE + start) * 1000000000 / RATE;
        capture(capture_data, &desktop, &(struct audio_data){{(uint8_t *)(reference + start)}, PACKET, timestamp}, 0);
        struct obs_audio_data packet = {{(uint8_t *)(audio + start)}, PACKET, timestamp};
        struct obs_audio_data *output = type.filter_audio(data, &packet);
        if (output) {
            memmove(audio + cleaned, output->data[0], output->frames * sizeof *audio);
            cleaned += output->frames;
        }
    }
    type.get_properties(data);
    type.destroy(data);
    return status;
}
