/* Wine 8's certutil and findstr do nothing. Built under either name, this does what install.bat asks. */
#include <windows.h>

#include <bcrypt.h>
#include <stdio.h>
#include <string.h>

static unsigned char bytes[1 << 25];

static long read_file(const char *path) {
    FILE *file = fopen(path, "rb");
    const long size = file ? fread(bytes, 1, sizeof bytes, file) : -1;
    if (file)
        fclose(file);
    return size;
}

static int print_hash(const char *path) {
    const long size = read_file(path);
    if (size < 0)
        return puts("CertUtil: -hashfile command FAILED\nCertUtil: The file was not found."), 2;
    BCRYPT_ALG_HANDLE algorithm;
    unsigned char sum[32];
    BCryptOpenAlgorithmProvider(&algorithm, BCRYPT_SHA256_ALGORITHM, NULL, 0);
    BCryptHash(algorithm, NULL, 0, bytes, size, sum, sizeof sum);
    printf("SHA256 hash of %s:\n", path);
    for (size_t at = 0; at < sizeof sum; ++at)
        printf("%02x", sum[at]);
    return puts("\nCertUtil: -hashfile command completed successfully."), 0;
}

/* `pattern` is a file, or a folder and a star. */
static int holds(const char *pattern, const char *text) {
    const char *slash = strrchr(pattern, '\\');
    WIN32_FIND_DATA found;
    const HANDLE search = FindFirstFile(pattern, &found);
    for (int more = search != INVALID_HANDLE_VALUE; more; more = FindNextFile(search, &found)) {
        const int is_folder = found.dwFileAttributes & FILE_ATTRIBUTE_DIRECTORY;
        char path[2 * MAX_PATH];
        snprintf(path, sizeof path, "%.*s%s%s", slash ? (int)(slash - pattern) + 1 : 0, pattern,
                 found.cFileName, is_folder ? "\\*" : "");
        if (is_folder && found.cFileName[0] != '.' && holds(path, text))
            return 1;
        for (long at = read_file(path) - (long)strlen(text); at >= 0; --at)
            if (!memcmp(bytes + at, text, strlen(text)))
                return 1;
    }
    return 0;
}

int main(int count, char **words) {
    if (!strcmp(words[1], "-hashfile"))
        return print_hash(words[2]);
    return !holds(words[count - 1], words[count - 2] + strlen("/c:"));
}
