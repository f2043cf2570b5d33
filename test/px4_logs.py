"""Made-up PX4 logs."""

import struct

_FORMATS = {
    "sensor_gyro": ("uint32_t device_id;float x;float y;float z;float temperature;", "I4f"),
    "sensor_accel": ("uint32_t device_id;float x;float y;float z;", "I3f"),
    "sensor_combined": ("float[3] gyro_rad;float[3] accelerometer_m_s2;", "6f"),
    "sensor_selection": ("uint32_t gyro_device_id;", "I"),
    "vehicle_imu_status": ("uint32_t gyro_device_id;float gyro_rate_hz;", "If"),
}


def _message(kind, body):
    return struct.pack("<Hc", len(body), kind) + body


def write_ulog(path, topics, **parameters):
    """`topics` maps (name, instance) to rows of the time in s and then the fields of _FORMATS."""
    parts = [b"ULog\x01\x12\x35\x01" + bytes(8)]
    for name in dict.fromkeys(name for name, _ in topics):
        parts.append(_message(b"F", f"{name}:uint64_t timestamp;{_FORMATS[name][0]}".encode()))
    for name, value in parameters.items():
        kind, code = ("int32_t", "<i") if isinstance(value, int) else ("float", "<f")
        key = f"{kind} {name}".encode()
        parts.append(_message(b"P", bytes([len(key)]) + key + struct.pack(code, value)))
    data = []
    for number, ((name, instance), rows) in enumerate(topics.items()):
        parts.append(_message(b"A", struct.pack("<BH", instance, number) + name.encode()))
        layout = struct.Struct(f"<HQ{_FORMATS[name][1]}")
        data += [(time, number, layout.pack(number, round(1e6 * time), *rest)) for time, *rest in rows]
    path.write_bytes(b"".join([*parts, *(_message(b"D", body) for *_, body in sorted(data))]))
    return path


def gyro_rows(samples, device):
    columns = zip(samples.time + 1, samples.rate, samples.temperature, strict=True)
    return [(time, device, *rate, celsius) for time, rate, celsius in columns]
