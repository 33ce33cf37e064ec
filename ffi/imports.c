/* An ELF library calls each import through a slot that a relocation names. This rewrites the slots. */
#define _GNU_SOURCE
#include "imports.h"

#if defined(__linux__) && defined(__LP64__) && (defined(__x86_64__) || defined(__aarch64__))

#include <link.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { MAX_SLOTS = 64 };

static struct dl_phdr_info library;
static struct {
    uintptr_t address, original;
} changed[MAX_SLOTS];
static int changed_count;

/* The first segment of the given type that holds `address`, or any address if that is 0. */
static const Elf64_Phdr *segment(const struct dl_phdr_info *object, unsigned type,
                                 uintptr_t address) {
    for (int i = 0; i < object->dlpi_phnum; i++) {
        const Elf64_Phdr *header = &object->dlpi_phdr[i];
        uintptr_t start = object->dlpi_addr + header->p_vaddr;
        if (header->p_type == type && (!address || address - start < header->p_memsz))
            return header;
    }
    return NULL;
}

static int keep_if_it_holds(struct dl_phdr_info *object, size_t size, void *address) {
    (void)size;
    if (!segment(object, PT_LOAD, *(uintptr_t *)address)) return 0;
    library.dlpi_addr = object->dlpi_addr;
    library.dlpi_phdr = object->dlpi_phdr;
    library.dlpi_phnum = object->dlpi_phnum;
    return 1;
}

static uintptr_t dynamic_value(Elf64_Sxword tag) {
    const Elf64_Phdr *header = segment(&library, PT_DYNAMIC, 0);
    if (!header) return 0;
    const Elf64_Dyn *entry = (const Elf64_Dyn *)(library.dlpi_addr + header->p_vaddr);
    while (entry->d_tag != DT_NULL && entry->d_tag != tag) entry++;
    return entry->d_tag == tag ? entry->d_un.d_val : 0;
}

/* glibc turns these entries into addresses as it loads; musl leaves them as offsets. */
static const void *dynamic_table(Elf64_Sxword tag) {
    uintptr_t value = dynamic_value(tag);
    return (const void *)(value && value < library.dlpi_addr ? library.dlpi_addr + value : value);
}

static int write_slot(uintptr_t address, uintptr_t value) {
    uintptr_t page_size = (uintptr_t)sysconf(_SC_PAGESIZE), page = address & -page_size;
    /* The loader seals the RELRO segment, all but a last page that it only partly fills. */
    const Elf64_Phdr *relro = segment(&library, PT_GNU_RELRO, address);
    int sealed = relro && page + page_size <= library.dlpi_addr + relro->p_vaddr + relro->p_memsz;
    if (sealed && mprotect((void *)page, page_size, PROT_READ | PROT_WRITE)) return 0;
    __atomic_store_n((uintptr_t *)address, value, __ATOMIC_RELEASE);
    if (sealed) mprotect((void *)page, page_size, PROT_READ);
    return 1;
}

/* The library may outlive this code, and must not be left calling into it. */
__attribute__((destructor)) static void restore(void) {
    for (; changed_count > 0; changed_count--)
        write_slot(changed[changed_count - 1].address, changed[changed_count - 1].original);
}

static int redirect_table(Elf64_Sxword table_tag, Elf64_Sxword size_tag, const h2se_import *imports,
                          size_t count) {
    const Elf64_Rela *relocations = dynamic_table(table_tag);
    const Elf64_Sym *symbols = dynamic_table(DT_SYMTAB);
    const char *names = dynamic_table(DT_STRTAB);
    size_t length = dynamic_value(size_tag) / sizeof *relocations;
    for (size_t r = 0; r < length; r++) {
        const char *name = names + symbols[ELF64_R_SYM(relocations[r].r_info)].st_name;
        for (size_t i = 0; i < count; i++) {
            if (strcmp(name, imports[i].name)) continue;
            uintptr_t address = library.dlpi_addr + relocations[r].r_offset;
            const Elf64_Phdr *home = segment(&library, PT_LOAD, address);
            if (changed_count == MAX_SLOTS || !home || !(home->p_flags & PF_W)) return 0;
            changed[changed_count].address = address;
            changed[changed_count].original = *(uintptr_t *)address;
            if (!write_slot(address, (uintptr_t)imports[i].replacement)) return 0;
            changed_count++;
        }
    }
    return 1;
}

int h2se_redirect_imports(void (*function)(void), const h2se_import *imports, size_t count) {
    uintptr_t address = (uintptr_t)function;
    if (!dl_iterate_phdr(keep_if_it_holds, &address)) return 0;
    /* A static library shares its slots with the replacements, which would call themselves. */
    if (segment(&library, PT_LOAD, (uintptr_t)restore)) return 0;
    if (!redirect_table(DT_JMPREL, DT_PLTRELSZ, imports, count) ||
        !redirect_table(DT_RELA, DT_RELASZ, imports, count))
        restore();
    return changed_count > 0;
}

#else

int h2se_redirect_imports(void (*function)(void), const h2se_import *imports, size_t count) {
    (void)function, (void)imports, (void)count;
    return 0;
}

#endif
