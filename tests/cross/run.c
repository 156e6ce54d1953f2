/* run HOW LINE: runs a command line as it is, which no Unix shell can ask of Wine.
   HOW is "plain"; or "pipe", to pass our input on through a pipe; or "interrupt", to press Ctrl-C once a temporary
   file is there, and print the exit status. */
#include <windows.h>
#include <stdio.h>

static BOOL WINAPI stay(DWORD event) {
    return TRUE;
}

int wmain(int count, wchar_t **words) {
    STARTUPINFOW start = {.cb = sizeof start, .dwFlags = STARTF_USESTDHANDLES};
    HANDLE input = GetStdHandle(STD_INPUT_HANDLE), pipe = NULL, output = GetStdHandle(STD_OUTPUT_HANDLE);
    BOOL interrupts = count == 3 && !wcscmp(words[1], L"interrupt");
    PROCESS_INFORMATION child;
    WIN32_FIND_DATAW found;
    char bytes[4096];
    DWORD len, status;

    start.hStdInput = input, start.hStdOutput = output, start.hStdError = GetStdHandle(STD_ERROR_HANDLE);
    if (count == 3 && !wcscmp(words[1], L"pipe")) {
        CreatePipe(&start.hStdInput, &pipe, NULL, 0);
        SetHandleInformation(start.hStdInput, HANDLE_FLAG_INHERIT, HANDLE_FLAG_INHERIT);
    }
    if (interrupts) {
        FreeConsole(), AllocConsole();
        SetConsoleCtrlHandler(NULL, FALSE), SetConsoleCtrlHandler(stay, TRUE);
    }
    if (count != 3 || !CreateProcessW(NULL, words[2], NULL, NULL, TRUE, 0, NULL, NULL, &start, &child)) return 99;
    if (pipe) {
        CloseHandle(start.hStdInput);
        while (ReadFile(input, bytes, sizeof bytes, &len, NULL) && len && WriteFile(pipe, bytes, len, &len, NULL)) {}
        CloseHandle(pipe);
    }
    while (interrupts && WaitForSingleObject(child.hProcess, 20) == WAIT_TIMEOUT)
        if (FindFirstFileW(L".luisa-*", &found) != INVALID_HANDLE_VALUE && GenerateConsoleCtrlEvent(CTRL_C_EVENT, 0)) break;
    WaitForSingleObject(child.hProcess, INFINITE);
    GetExitCodeProcess(child.hProcess, &status);
    if (interrupts) WriteFile(output, bytes, sprintf(bytes, "%lX\n", status), &len, NULL);
    return interrupts ? 0 : status;
}
