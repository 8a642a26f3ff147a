// How the tests stop at the first thing that is wrong.

#pragma once

#include <stdio.h>
#include <stdlib.h>
#include <upsec.h>

#define CHECK(holds)                                                                     \
    do {                                                                                 \
        if (!(holds)) {                                                                  \
            fprintf(stderr, "%s:%d: %s does not hold (upsec's last error: %s)\n",        \
                    __FILE__, __LINE__, #holds, upsec_last_error());                     \
            exit(1);                                                                     \
        }                                                                                \
    } while (0)

#define MUST(call) CHECK((call) == UPSEC_OK)
