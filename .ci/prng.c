// Go gets its random bytes from ProcessPrng in bcryptprimitives.dll, which Wine 8 lacks.
#include <windows.h>
#include <ntsecapi.h>

__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size) {
	return size <= ULONG_MAX && RtlGenRandom(data, (ULONG)size);
}
