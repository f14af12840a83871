function mpc = sample
% Three buses near Zürich
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	1	3	0	0	0	0	1;
	2	1	90.5	0	0	0	1;
	3	1	60	0	0	0	2;
];
mpc.gen = [
	1	0	0	0	0	1	100	1	200	0;
	2	0	0	0	0	1	100	0	50	0;
	3	0	0	0	0	1	100	1	100	10;
];
mpc.branch = [
	1	2	0	0.1	0	60	0	0	0	0	1;
	2	3	0	0.2	0	0	0	0	1.05	3	1;
];
mpc.gencost = [
	1	0	0	3	0	0	100	1000	200	3000;
	2	0	0	2	5	0	0	0	0	0;
	2	0	0	3	0.01	40	0	0	0	0;
];
