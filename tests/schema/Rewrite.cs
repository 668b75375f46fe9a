// Usage: rewrite CLASS < one JSON value a line. Reads each into the class, and writes it again.
// With a second argument, it writes a new object of the class instead, with that JSON as its Data.
using System;
using Newtonsoft.Json;

var type = Type.GetType("Rig." + args[0], throwOnError: true);
#if QUICKTYPE
var settings = Rig.Converter.Settings;
#else
var settings = new JsonSerializerSettings { DateParseHandling = DateParseHandling.None };
#endif
settings.StringEscapeHandling = StringEscapeHandling.EscapeNonAscii;

if (args.Length > 1)
{
    var made = Activator.CreateInstance(type);
    var data = type.GetProperty("Data");
    data.SetValue(made, JsonConvert.DeserializeObject(args[1], data.PropertyType, settings));
    Console.WriteLine(JsonConvert.SerializeObject(made, settings));
    return;
}
while (Console.ReadLine() is string line)
{
    var read = JsonConvert.DeserializeObject(line, type, settings);
    Console.WriteLine(JsonConvert.SerializeObject(read, settings));
}
