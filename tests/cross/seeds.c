/* Stands in for bcryptprimitives.dll, by way of the older generator. */
#include <windows.h>
#include <ntsecapi.h>

__declspec(dllexport) BOOL WINAPI ProcessPrng(void *out, size_t len) {
    return RtlGenRandom(out, (ULONG)len);
}
