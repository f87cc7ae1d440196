-- ardour7-lua ardour_project.lua FOLDER: makes the project that FOLDER/plan.lua describes, saves it and reloads it.
local folder = arg[1]
local tracks = dofile(folder .. "/plan.lua")
local function control_of(insert, title)
	local plugin = insert:to_insert():plugin(0)
	for port = 0, plugin:parameter_count() - 1 do
		if plugin:parameter_is_control(port) and plugin:parameter_label(port) == title then
			local parameter = Evoral.Parameter(ARDOUR.AutomationType.PluginAutomation, 0, port)
			return insert:to_automatable():automation_control(parameter, false)
		end
	end
	error("no parameter " .. title)
end

AudioEngine:set_backend("None (Dummy)", "", "")
create_session(folder .. "/project", "project", 44100)
local key
for _, plan in ipairs(tracks) do
	local track = Session:new_audio_track(plan.channels, plan.channels, nil, 1, plan.name,
		ARDOUR.PresentationInfo.max_order, ARDOUR.TrackMode.Normal, true):front()
	track:set_strict_io(true) -- as for a track that is made in the window
	local insert = ARDOUR.LuaAPI.new_plugin(Session, plan.plugin, ARDOUR.PluginType[plan.format], "")
	assert(not insert:isnil(), "no plugin " .. plan.plugin)
	if plan.is_key then
		key = track
	else
		track:add_processor_by_index(insert, 0, nil, true)
	end
	if plan.is_keyed then
		key:gain_control():set_value(0, PBD.GroupControlDisposition.NoGroup)
		-- The window's Pin Connections make such a send, before the key's fader.
		local send = ARDOUR.LuaAPI.new_send(Session, key, key:amp()):to_send()
		local plugin, audio = insert:to_insert(), ARDOUR.DataType("audio")
		if plugin:sidechain_input():isnil() then
			track:add_sidechain(insert)
		end
		while plugin:sidechain_input():n_ports():n_audio() < 2 do
			assert(plugin:sidechain_input():add_port("", nil, audio) == 0)
		end
		local pins = ARDOUR.ChanMapping()
		for channel = 0, plan.channels - 1 do
			pins:set(audio, channel, channel)
		end
		for channel = 0, 1 do
			pins:set(audio, 2 + channel, plan.channels + channel)
		end
		plugin:set_input_map(0, pins)
		for channel = 0, 1 do
			plugin:sidechain_input():audio(channel):connect(send:output():audio(channel):name())
		end
	end
	if plan.moves_latency then
		local amplifier = ARDOUR.LuaAPI.new_luaproc(Session, "ACE Amplifier")
		track:add_processor_by_index(amplifier, 1, nil, true)
	end
	for _, setting in ipairs(plan.settings) do
		control_of(insert, setting.title):set_value(setting.value, PBD.GroupControlDisposition.NoGroup)
	end
	if plan.automation then
		local control = control_of(insert, plan.automation.title)
		for _, point in ipairs(plan.automation.points) do
			control:alist():add(Temporal.timepos_t(point[1]), point[2], false, false)
		end
		control:set_automation_state(ARDOUR.AutoState.Play)
	end
end
-- Other threads connect the tracks to the master, and hand the values to the plugins.
for track in Session:get_tracks():iter() do
	while not track:output():audio(0):connected() do
		ARDOUR.LuaAPI.usleep(10000)
	end
end
ARDOUR.LuaAPI.usleep(500000)
Session:save_state("", false, false, false, false, false)
close_session()
load_session(folder .. "/project", "project")
Session:save_state("", false, false, false, false, false)
close_session()
print("saved twice")
