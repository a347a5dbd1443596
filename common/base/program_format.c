#include "base/program_format.h"
#include "base/fd.h"
#include <errno.h>
#include <fcntl.h>
#include <link.h>
#include <sys/stat.h>
#include <unistd.h>

extern const ElfW(Ehdr) __ehdr_start; /* this program's own header, from the linker */

static void read_elf_interpreter(int fd, const ElfW(Ehdr) * header, struct program_format *format) {
    ElfW(Phdr) segment;
    for (size_t i = 0; i < header->e_phnum; i++) {
        if (pread(fd, &segment, sizeof(segment), (off_t)(header->e_phoff + i * sizeof(segment))) !=
            sizeof(segment))
            return;
        if (segment.p_type == PT_INTERP &&
            pread(fd, format->interpreter, sizeof(format->interpreter) - 1,
                  (off_t)segment.p_offset) >= 0)
            return;
    }
}

struct program_format program_format_of(const char *path) {
    struct program_format format = { 0 };
    union {
        ElfW(Ehdr) elf;
        char text[sizeof(format.interpreter)];
    } start = { .text = "" };
    OWNED(fd_drop) int fd = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (fd < 0 || pread(fd, start.text, sizeof(start.text) - 1, 0) < 0)
        return format;
    if (text_after(start.text, "#!")) {
        const char *name = start.text + 2 + strspn(start.text + 2, " \t");
        memcpy(format.interpreter, name, strcspn(name, " \t\n"));
    } else if (text_after(start.text, ELFMAG)) {
        format.is_elf = true;
        format.is_foreign = start.elf.e_machine != __ehdr_start.e_machine ||
                            start.elf.e_ident[EI_CLASS] != __ehdr_start.e_ident[EI_CLASS];
        if (!format.is_foreign)
            read_elf_interpreter(fd, &start.elf, &format);
    }
    return format;
}

bool program_is_missing(const char *path) {
    struct stat info;
    return stat(path, &info) < 0 && (errno == ENOENT || errno == ENOTDIR);
}

bool program_is_for_another_system(const char *path) {
    struct program_format format = program_format_of(path);
    return format.is_foreign ||
           (format.is_elf && *format.interpreter && program_is_missing(format.interpreter));
}
