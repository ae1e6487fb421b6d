"""Writes data/wind_battery.csv, a made-up wind farm with a battery, to standard output.

Each hour the farm sees the wind (0 to 4 MW) and the charge (0 to 6 MWh), and chooses the power to deliver.
The battery takes or gives at most 2 MW. What is neither delivered nor stored is lost.
The reward is the power delivered.
"""

# Each wind level, and the chances of next hour's, in per cent.
WIND = {
    "calm": [55, 30, 10, 5, 0],
    "light": [20, 45, 25, 5, 5],
    "fresh": [5, 25, 40, 20, 10],
    "strong": [5, 10, 25, 35, 25],
    "gale": [0, 5, 15, 30, 50],
}
CAPACITY, RATE = 6, 2

print("state,action,next_state,probability,reward")
for power, (wind, chances) in enumerate(WIND.items()):
    for charge in range(CAPACITY + 1):
        for delivered in range(max(0, power - RATE - 1), power + min(charge, RATE) + 1):
            left = min(CAPACITY, charge + min(power - delivered, RATE))
            for later, chance in zip(WIND, chances, strict=True):
                if chance > 0:
                    print(f"{wind} {charge},deliver {delivered},{later} {left},{chance / 100},{delivered}")
