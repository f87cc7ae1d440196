@echo off
rem Puts the plugins where hosts look for them. Run as administrator, it puts VST3, CLAP and Vamp where all
rem hosts look. "/into DIR" takes one folder for all formats, and "/remove" takes the plugins away again.
rem Someone else's plugin of the same name is never touched.
setlocal
set "here=%~dp0"
set "into="
set "remove="
set "failed="
set "shared="
:options
if "%~1"=="" goto start
if /i "%~1"=="/remove" set "remove=yes" & goto next
if /i not "%~1"=="/into" goto usage
if "%~2"=="" goto usage
set "into=%~f2"
shift
:next
shift
goto options

:usage
echo error: the options are /into DIR and /remove
exit /b 1

:start
call :personal
if defined remove call :each take
if not defined into mkdir "%CommonProgramFiles%\transientfx-probe" 2>nul
if not exist "%CommonProgramFiles%\transientfx-probe" goto chosen
rmdir "%CommonProgramFiles%\transientfx-probe"
set "shared=yes"
set "common=%CommonProgramFiles%"
set "vamp=%ProgramFiles%\Vamp Plugins"
if defined remove call :each take
:chosen
if defined remove goto end
call :verify
call :each check
call :each put
if defined failed goto end
call :personal
if defined shared call :each supersede
echo Done. A host that is open must scan for plugins again.
if not defined into if not defined shared call :advise
:end
rem A window that a double-click opened would close before it could be read.
if not defined into pause
if defined failed exit /b 1
exit /b 0

:personal
set "common=%LOCALAPPDATA%\Programs\Common"
set "vamp=%common%\Vamp"
exit /b

:advise
echo.
echo Some hosts do not look in these folders. For them, right-click install.bat, and choose Run as administrator.
echo The onset detector needs that too, unless you add "%vamp%" to the variable VAMP_PATH.
exit /b

:verify
if not exist "%here%SHA256SUMS" echo error: unpack the whole zip first& set "failed=yes" & exit /b
pushd "%here%"
call :hash SHA256SUMS
if not defined sum echo certutil does not answer, so the checksums are not checked.
if defined sum for /f "tokens=1,2" %%a in (SHA256SUMS) do call :compare %%a %%b
popd
exit /b

:compare
if defined failed exit /b
call :hash %2
if /i not "%sum%"=="%1" echo error: %2 is missing or damaged; download and unpack the zip again& set "failed=yes"
exit /b

rem The second of certutil's three lines is the checksum.
:hash
set "file=%~1"
set "sum="
for /f "skip=1" %%h in ('certutil -hashfile %file:/=\% SHA256') do if not defined sum set "sum=%%h"
exit /b

:each
set "action=%~1"
@BUNDLES@
exit /b

:one
set "name=%~1"
if defined into set "folder=%into%"
set "bundle=%folder%\%name%"
set "new=%folder%\.%name%.new"
set "old=%folder%\.%name%.old"
goto %action%

:check
if defined failed exit /b
if not exist "%here%%name%" echo error: %name% is missing; unpack the whole zip first& set "failed=yes" & exit /b
if not exist "%bundle%" exit /b
call :recognise
if not defined ours echo error: "%bundle%" is not one of transientfx's plugins; move it away, then try again& set "failed=yes"
exit /b

rem A host may have the old binary open, so it is never written over.
:put
if defined failed exit /b
if not exist "%folder%" mkdir "%folder%"
call :clear
if exist "%here%%name%\*" (xcopy /e /i /q /y "%here%%name%" "%new%" >nul) else (copy /b /y "%here%%name%" "%new%" >nul)
if errorlevel 1 goto cannot
if exist "%bundle%" ren "%bundle%" ".%name%.old"
if exist "%bundle%" goto cannot
ren "%new%" "%name%"
if not exist "%bundle%" goto cannot
call :clear
echo installed "%bundle%"
exit /b

rem A host might prefer an older copy in the user's own folder.
:supersede
if not "%folder%"=="%common%\VST3" if not "%folder%"=="%common%\CLAP" if not "%folder%"=="%vamp%" exit /b

:take
call :clear
if not exist "%bundle%" exit /b
call :recognise
if not defined ours exit /b
ren "%bundle%" ".%name%.old"
if exist "%bundle%" goto cannot
call :clear
echo removed "%bundle%"
exit /b

:cannot
if not exist "%bundle%" if exist "%old%" ren "%old%" "%name%"
call :clear
echo error: cannot write "%bundle%"; close the programs that use it, then try again
set "failed=yes"
exit /b

rem findstr cannot open a path with letters that the code page lacks, so it is given only the name.
:recognise
set "ours="
pushd "%folder%"
if exist "%name%\*" (findstr /s /m /c:transientfx "%name%\*" >nul) else (findstr /m /c:transientfx "%name%" >nul)
if not errorlevel 1 set "ours=yes"
popd
exit /b

:clear
if exist "%new%" rmdir /s /q "%new%" 2>nul
if exist "%new%" del /f /q "%new%" 2>nul
if exist "%old%" rmdir /s /q "%old%" 2>nul
if exist "%old%" del /f /q "%old%" 2>nul
exit /b
