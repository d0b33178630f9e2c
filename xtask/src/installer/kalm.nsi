; Installs Kalm for all users. nsis.rs defines VERSION, its four NUMBERS, the RELEASE folder and the INSTALLER to write.

; A 64-bit installer runs under a Wine that has no 32-bit half. Only some builds of NSIS can make one.
!if /FileExists "${NSISDIR}/Stubs/lzma_solid-amd64-unicode"
  Target amd64-unicode
!else
  Target x86-unicode
!endif
SetCompressor /SOLID lzma

!include LogicLib.nsh
!include MUI2.nsh
!include x64.nsh

Name "Kalm"
OutFile "${INSTALLER}"
RequestExecutionLevel admin
ManifestDPIAware true
AllowSkipFiles off
BrandingText "Kalm ${VERSION}"
VIProductVersion "${NUMBERS}"
VIAddVersionKey ProductName "Kalm"
VIAddVersionKey FileDescription "Kalm's installer"
VIAddVersionKey FileVersion "${VERSION}"
VIAddVersionKey LegalCopyright "MIT OR Apache-2.0"

; Hosts and OBS search only these folders, so there is none to choose. For all users, $APPDATA is ProgramData.
!define OWN "$PROGRAMFILES64\Kalm"
!define CLAP "$COMMONFILES64\CLAP"
!define VST3 "$COMMONFILES64\VST3"
!define OBS "$APPDATA\obs-studio\plugins"
!define MENU "$SMPROGRAMS\Kalm"
!define APPS_KEY "Software\Microsoft\Windows\CurrentVersion\Uninstall\Kalm"
; The exit codes that Windows Installer has for the same faults.
!define ERROR_IN_USE 1602
!define ERROR_PLATFORM 1633

!define MUI_WELCOMEPAGE_TEXT "Kalm removes your loudspeakers from your microphone.$\n$\nClose OBS and your audio programs before you go on.$\n$\nKalm is free software. Its licences and credits are installed with it."
!define MUI_FINISHPAGE_TEXT "In OBS, open your microphone's menu in the Audio Mixer, choose Filters, click +, and add Kalm Echo Canceller.$\n$\nIn an audio program, scan for plugins, put Kalm on the microphone, and send what the loudspeakers play to its sidechain."
!insertmacro MUI_PAGE_WELCOME
!insertmacro MUI_PAGE_COMPONENTS
!insertmacro MUI_PAGE_INSTFILES
!insertmacro MUI_PAGE_FINISH
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

; Windows lets nobody write to a program or a library that is loaded.
!macro WaitUntilClosed binary
  ${DoWhile} ${FileExists} "${binary}"
    ClearErrors
    FileOpen $0 "${binary}" a
    ${IfNot} ${Errors}
      FileClose $0
      ${Break}
    ${EndIf}
    ${If} ${Cmd} `MessageBox MB_RETRYCANCEL|MB_ICONEXCLAMATION "Kalm is in use. Close OBS and your audio programs, and click Retry." /SD IDCANCEL IDCANCEL`
      SetErrorLevel ${ERROR_IN_USE}
      Abort "Kalm is in use. Nothing was changed."
    ${EndIf}
  ${Loop}
!macroend

; Removes all of an installed Kalm, or nothing. Rooms and settings are in the hosts' projects, and stay.
!macro Remove
  !insertmacro WaitUntilClosed "${OBS}\kalm\bin\64bit\kalm.dll"
  !insertmacro WaitUntilClosed "${CLAP}\Kalm.clap"
  !insertmacro WaitUntilClosed "${VST3}\Kalm.vst3\Contents\x86_64-win\Kalm.vst3"
  !insertmacro WaitUntilClosed "${OWN}\kalm.exe"
  SetOutPath "$TEMP"
  RMDir /r "${OBS}\kalm"
  Delete "${CLAP}\Kalm.clap"
  RMDir /r "${VST3}\Kalm.vst3"
  RMDir /r "${MENU}"
  ; By name, since someone may have saved a recording beside the command.
  RMDir /r "${OWN}\docs"
  RMDir /r "${OWN}\assets"
  Delete "${OWN}\kalm.exe"
  Delete "${OWN}\README.md"
  Delete "${OWN}\LICENSE-APACHE"
  Delete "${OWN}\LICENSE-MIT"
  Delete "${OWN}\THIRD-PARTY-LICENSES.txt"
  Delete "${OWN}\uninstall.exe"
  ; These go only if they are empty.
  RMDir "${OWN}"
  RMDir "${CLAP}"
  RMDir "${VST3}"
  RMDir "${OBS}"
  RMDir "$APPDATA\obs-studio"
  DeleteRegKey HKLM "${APPS_KEY}"
!macroend

!macro ForAllUsers
  SetShellVarContext all
  SetRegView 64
!macroend

Function .onInit
  ${IfNot} ${RunningX64}
    MessageBox MB_ICONSTOP "Kalm needs a 64-bit Windows." /SD IDOK
    SetErrorLevel ${ERROR_PLATFORM}
    Quit
  ${EndIf}
  !insertmacro ForAllUsers
FunctionEnd

Function un.onInit
  !insertmacro ForAllUsers
FunctionEnd

Section "-Manual, licences and uninstaller"
  ; No part of another version may stay beside this one.
  !insertmacro Remove
  SetOutPath "${OWN}"
  File "${RELEASE}\README.md" "${RELEASE}\LICENSE-*" "${RELEASE}\THIRD-PARTY-LICENSES.txt"
  WriteUninstaller "${OWN}\uninstall.exe"
  SetOutPath "${OWN}\docs"
  File /r "${RELEASE}\docs\*"
  SetOutPath "${OWN}\assets"
  File /r "${RELEASE}\assets\*"
  CreateDirectory "${MENU}"
  CreateShortcut /NoWorkingDir "${MENU}\Kalm's manual and licences.lnk" "${OWN}"
  WriteRegStr HKLM "${APPS_KEY}" DisplayName "Kalm"
  WriteRegStr HKLM "${APPS_KEY}" DisplayVersion "${VERSION}"
  WriteRegStr HKLM "${APPS_KEY}" InstallLocation "${OWN}"
  WriteRegStr HKLM "${APPS_KEY}" UninstallString '"${OWN}\uninstall.exe"'
  WriteRegStr HKLM "${APPS_KEY}" QuietUninstallString '"${OWN}\uninstall.exe" /S'
  WriteRegDWORD HKLM "${APPS_KEY}" NoModify 1
  WriteRegDWORD HKLM "${APPS_KEY}" NoRepair 1
SectionEnd

Section "OBS filter" obs_section
  SetOutPath "${OBS}\kalm"
  File /r "${RELEASE}\obs\kalm\*"
  File "${RELEASE}\obs\LICENSE.txt"
SectionEnd

Section "VST3 plugin" vst3_section
  SetOutPath "${VST3}\Kalm.vst3"
  File /r "${RELEASE}\Kalm.vst3\*"
SectionEnd

Section "CLAP plugin" clap_section
  SetOutPath "${CLAP}"
  File "${RELEASE}\Kalm.clap"
SectionEnd

Section "Command" command_section
  SetOutPath "${OWN}"
  File "${RELEASE}\kalm.exe"
  ; The system's PATH is left alone, because NSIS would cut a long one short.
  CreateShortcut /NoWorkingDir "${MENU}\Kalm's command prompt.lnk" "$SYSDIR\cmd.exe" \
    '/k set "PATH=${OWN};%PATH%" && cd /d "%USERPROFILE%" && kalm --help'
SectionEnd

Section Uninstall
  !insertmacro Remove
  ; The uninstaller runs as a temporary copy. NSIS has Windows delete its folder first and the copy second, which would
  ; leave the folder.
  RMDir /REBOOTOK "$EXEDIR"
  SetRebootFlag false
SectionEnd

!insertmacro MUI_FUNCTION_DESCRIPTION_BEGIN
  !insertmacro MUI_DESCRIPTION_TEXT ${obs_section} "For OBS Studio 28 or later."
  !insertmacro MUI_DESCRIPTION_TEXT ${vst3_section} "For Reaper, Bitwig, Ardour and other audio programs."
  !insertmacro MUI_DESCRIPTION_TEXT ${clap_section} "The same plugin, for programs that take CLAP."
  !insertmacro MUI_DESCRIPTION_TEXT ${command_section} "Cleans recordings and videos from a command prompt."
!insertmacro MUI_FUNCTION_DESCRIPTION_END
