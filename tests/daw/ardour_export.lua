-- ardour7-lua ardour_export.lua FOLDER NAME SEND_DELAY: exports FOLDER/project as FOLDER/NAME.wav.
local folder, name, send_delay_samples = arg[1], arg[2], tonumber(arg[3])

local function longest_send_delay_samples()
	local longest = 0
	for route in Session:get_routes():iter() do
		local send = route:nth_send(0)
		if not send:isnil() then
			longest = math.max(longest, send:to_send():get_delay_out())
		end
	end
	return longest
end

AudioEngine:set_backend("None (Dummy)", "", "")
load_session(folder .. "/project", "project")
-- Ardour lines its sends up in another thread after it has loaded, and an export does not wait for that.
while longest_send_delay_samples() ~= send_delay_samples do
	ARDOUR.LuaAPI.usleep(10000)
end
-- Its disk thread then refills the tracks. An export that starts meanwhile can deadlock with that thread.
ARDOUR.LuaAPI.usleep(2000000)
local export = Session:simple_export()
export:set_folder(folder)
export:set_name(name)
assert(export:set_preset("00000000-0000-0000-0000-000000000001") and export:run_export())
close_session()
