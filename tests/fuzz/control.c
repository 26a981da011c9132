/* SPDX-License-Identifier: BSD-3-Clause */
/* The control socket. The engine has no host, so no `set` can make it listen anywhere. */
#include "control/engine.h"
#include "fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct engine *engine;
    static const char *control;
    if (!engine) {
        struct config_source *source = config_source_create();
        struct error error;
        control = fuzz_path("control");
        require(!config_source_add(source, "backing", fuzz_make_disk("disk"), &error) &&
                !config_source_add(source, "control", control, &error) &&
                !engine_open(&engine, source, &fuzz_logger, &error) &&
                !engine_start(engine, &error));
    }
    fuzz_converse(control, data, size);
    return 0;
}
